"""The checks' rates of missed faults and of false alarms.

    python benchmarks/accuracy/false_alarms.py [cases]

The FRFs of random structures are analysed, and compared with a converged FRF or with their modes.
"""

import sys
from pathlib import Path

import numpy as np

import fe_fatigue as ff

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))
from support.trials import load_edge, resolved_sweep, sampled_sweep, truncated_beam


def main():
    cases = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    print(f"fe-fatigue {ff.__version__}, {cases} cases each")
    for trial, limit in ((load_edge, 1.25), (sampled_sweep, 1.25), (resolved_sweep, 1.1), (truncated_beam, 1.25)):
        factor, spoke = np.array([trial(seed) for seed in range(cases)]).T
        spoke, is_right = spoke.astype(bool), factor < 1.03
        print(
            f"{trial.__name__:16} over {limit - 1:.0%} off: {(factor > limit).sum():3}, of which silent "
            f"{(~spoke & (factor > limit)).sum()}; within 3%: {is_right.sum():3}, of which severe "
            f"{(spoke & is_right).sum()}; the worst silent one is {factor[~spoke].max() - 1:.1%} off",
            flush=True,
        )


if __name__ == "__main__":
    main()
