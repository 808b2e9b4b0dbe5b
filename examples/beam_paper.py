"""Analyse the beam of Irvine and Larsen (2016), and print the paper's tables beside ours."""

import numpy as np
from scipy import stats

import fe_fatigue as ff
from fe_fatigue import timedomain
from fe_fatigue.solvers import Beam, Circle

#: The paper's natural frequencies in Hz, each with the mode's effective mass in percent.
PAPER_MODES = [(111.5, 69.0), (307.5, 0), (602.8, 13.2), (996.4, 0), (1488, 5.4)]
#: The paper's materials, each with its kt and its damage by each method.
PAPER_DAMAGE = [
    ("7075-T6", 2.5, {"dirlik": 3.0, "single-moment": 2.8, "alpha-075": 3.2, "rainflow": 3.3}),
    ("6061-T6", 1.5, {"dirlik": 1.8, "single-moment": 1.7, "alpha-075": 1.9, "rainflow": 2.0}),
]
DURATION = 10_000  # seconds
SAMPLE_RATE = 20_000  # Hz
RECORD_SECONDS = 100

beam = Beam(
    length=28,
    section=Circle(diameter=0.5),
    youngs_modulus=1e7,
    density=0.1 / 386.0886,  # a weight of 0.1 lbf/in³, over g in in/s²
    ends="fixed-fixed",
    units="in-lbf-s",
)
model = beam.modal(modes=5, damping=0.05)
base_psd = ff.PSD([20, 80, 350, 2000], [0.63, 2.52, 2.52, 0.44], "g^2/Hz")

print("Mode   Hz: paper      ours   Mass %: paper    ours")
modes = beam.modes(5)
for i, (paper_hertz, paper_mass) in enumerate(PAPER_MODES):
    print(f"{i + 1:4}{paper_hertz:12g}{modes.frequency[i]:10.2f}{paper_mass:16g}{100 * modes.mass_fraction[i]:8.2f}")
rms_psi = modes.rms(base_psd, 0, damping=0.05).stress
print(f"\nRMS stress at an end, ksi: paper 6.185, ours {rms_psi / 1000:.3f}")

# Count the rainflow cycles at an end, which is point 0, in several records of the base motion.
cycles_by_record = []
for seed in range(12):
    record = timedomain.synthesize(base_psd, RECORD_SECONDS, sample_rate=SAMPLE_RATE, seed=seed)
    response = timedomain.modal_transient(model, {"z": record}, sample_rate=SAMPLE_RATE, unit="g", points=[0])
    cycles_by_record.append(timedomain.count_cycles(response.stress[:, 0, 0], interpolate=True))

methods = ["dirlik", "single-moment", "alpha-075"]
for name, kt, paper_damage in PAPER_DAMAGE:
    material = ff.Material.library(name, kt=kt, mean_correction="none")  # The paper takes R = -1 throughout.
    result = ff.analyze(model, [ff.Event({"z": base_psd}, duration=DURATION)], material, method=methods)
    print(f"\n{name}, kt {kt}: damage in {DURATION:,} s\n{'paper':>20}{'ours':>7}")
    for method in methods:
        print(f"{method:15}{paper_damage[method]:5}{result.by_method[method][0]:7.2f}")

    # Scale each record's damage to the whole duration, and give the mean with its 95% confidence interval.
    damages = [cycles.damage(material, unit="psi") * DURATION / RECORD_SECONDS for cycles in cycles_by_record]
    half_interval = stats.t.ppf(0.975, len(damages) - 1) * stats.sem(damages)
    print(f"{'rainflow':15}{paper_damage['rainflow']:5}{np.mean(damages):7.2f} +/- {half_interval:.2f} (95%)")
