"""Families of random stress spectra, on which the spectral methods are fitted and judged.

Each family is a function that draws one spectrum from a random generator. It returns the frequencies in Hz and the PSD,
which is linear between its samples and has an arbitrary level. The ranges of the random numbers are choices, made to
cover many shapes. docs/background/accuracy.md names the papers that some families follow.

A spectrum depends only on its set and its number, so the later steps of the study draw it again instead of storing it.
Any change to the order of the random draws therefore makes the stored histograms useless.
"""

import numpy as np

#: The seed of each set. Coefficients are fitted on the first, the form of a method is chosen on the second, and the
#: third serves only to report errors.
SEEDS = {"fit": 1, "tune": 2, "test": 3}


def log_uniform(rng, low, high, size=None):
    """Random numbers between ``low`` and ``high``, whose logarithms are uniform."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def frequency_grid(low, high, peaks=(), half_widths=()):
    """Frequencies from ``low`` to ``high``, which crowd round each of the ``peaks`` to follow its shape."""
    offsets = np.sinh(np.linspace(-5, 5, 81))  # In half-widths: dense at a peak, and ever sparser away from it.
    near_peaks = [peak + half_width * offsets for peak, half_width in zip(peaks, half_widths, strict=True)]
    f = np.concatenate([np.geomspace(low, high, 300), np.linspace(low, high, 200), *near_peaks])
    return np.unique(f[(f >= low) & (f <= high)].round(7))


def receptance(f, natural, damping):
    """The FRF ``[frequency, mode]`` of SDOF oscillators, scaled to 1 at 0 Hz."""
    ratio = f[:, None] / natural
    return 1 / (1 - ratio**2 + 2j * damping * ratio)


def random_corners(rng, log_f, count):
    """The two ends of the axis ``log_f`` and ``count`` random places between them, in order."""
    return np.sort(np.append(rng.uniform(log_f[0], log_f[-1], count), log_f[[0, -1]]))


def shaped_load(rng, f):
    """A load PSD at ``f``: flat, or a test specification's ramp, plateau and ramp, or random log-log lines."""
    log_f = np.log(f)
    kind = rng.random()
    if kind < 0.2:
        return np.ones_like(f)
    if kind < 0.65:
        plateau_start, plateau_end = np.sort(rng.uniform(log_f[0], log_f[-1], 2))
        rise, fall = rng.uniform(0, 2.5, 2)
        return np.exp(rise * np.minimum(log_f - plateau_start, 0) - fall * np.maximum(log_f - plateau_end, 0))
    corners = random_corners(rng, log_f, rng.integers(1, 5))
    log_levels = rng.uniform(-2.5, 2.5, len(corners))
    return np.exp(np.interp(log_f, corners, log_levels))


def rectangles(low, high, variance):
    """The spectrum of flat bands from ``low`` to ``high`` with these variances. They add where they overlap."""
    edges = np.concatenate([low, high])
    f = np.unique(np.concatenate([edges * (1 - 1e-5), edges * (1 + 1e-5)]))  # A sample on either side of each edge.
    is_in_band = (f[:, None] > low) & (f[:, None] < high)
    return f, is_in_band @ (variance / (high - low))


def modal(rng):
    """One to eight modes with 0.5 to 10% damping under a shaped load. They add with their signs, or as powers."""
    count = rng.integers(1, 9)
    low = rng.choice([5, 10, 20, 20])
    # The modes lie in a range whose ends have the ratio ``span``. One time in four it is stretched, and may pass 2 kHz.
    span = log_uniform(rng, 1.5, 80) if rng.random() < 0.5 else 80
    range_start = log_uniform(rng, 24, 1920 / span + 1e-9)
    range_end = range_start * span * rng.choice([1, 1, 1, 1.4])
    natural = np.sort(log_uniform(rng, range_start, range_end, count))
    damping_count = rng.choice([1, count])  # One damping ratio for all modes, or one for each.
    damping = log_uniform(rng, 0.005, 0.1, damping_count) * np.ones(count)
    high = 2000 if rng.random() < 0.6 else min(2000, natural[-1] * log_uniform(rng, 1.1, 4))
    f = frequency_grid(low, high, natural, natural * damping)

    # Higher modes tend to have less stress, with log-normal scatter about that trend.
    mode_frfs = receptance(f, natural, damping) * natural ** -rng.uniform(0, 1.3)
    mode_frfs *= np.exp(rng.uniform(0, 1) * rng.normal(size=count))
    if rng.random() < 0.25:
        return f, (np.abs(mode_frfs) ** 2).sum(axis=1) * shaped_load(rng, f)
    # A von Mises stress, or uncorrelated loads, sum the powers of several responses.
    response_count = rng.choice([1, 1, 1, 2, 3])
    mode_weights = rng.normal(size=(count, response_count))
    return f, (np.abs(mode_frfs @ mode_weights) ** 2).sum(axis=1) * shaped_load(rng, f)


def bands(rng):
    """Two or three separate flat bands."""
    count = rng.integers(2, 4)
    span = log_uniform(rng, 1.5, 80)
    # The first band is at 1000 Hz / span, the second at 1000 Hz, and any third between them.
    centre = 1000 / span ** np.array([1, 0, rng.uniform(0.15, 0.85)])[:count]
    width_count = rng.choice([1, count])  # One relative width for all bands, or one for each.
    half_width = log_uniform(rng, 0.015, 0.5, width_count)
    scatter = log_uniform(rng, 0.01, 1, count)
    decay_exponent = rng.choice([0, rng.uniform(0, 1.5)])
    variance = scatter * centre**-decay_exponent
    return rectangles(centre * (1 - half_width), centre * (1 + half_width), variance)


def sloping(rng):
    """A broad band of one to four log-log lines."""
    span_limits = (1.1, 10) if rng.random() < 0.2 else (5, 400)
    f = frequency_grid(2000 / log_uniform(rng, *span_limits), 2000)
    log_f = np.log(f)
    corners = random_corners(rng, log_f, rng.integers(0, 4))
    slopes = rng.uniform(-4, 2, len(corners) - 1)
    log_levels = np.append(0, np.cumsum(slopes * np.diff(corners)))
    return f, np.exp(np.interp(log_f, corners, log_levels))


def dirlik(rng):
    """The two kinds in Dirlik's thesis: two rectangles, or one or two smooth peaks (its equation 3.41)."""
    if rng.random() < 0.5:
        low = np.array([rng.uniform(1, 7), rng.uniform(60, 125)])
        high = np.array([17, rng.uniform(130, 140)])
        variance = np.array([1, log_uniform(rng, 0.003, 50)])
        return rectangles(low, high, variance)
    peak = np.array([rng.uniform(12, 100), rng.uniform(100, 115)])
    half_width = rng.uniform([4, 1.5], [15, 3])
    f = frequency_grid(1, rng.uniform(205, 245), peak, half_width)
    height = [1, rng.choice([0, rng.uniform(0.15, 1.2)])]
    peak_shapes = (1 + ((f[:, None] - peak) / half_width) ** 2) ** -rng.choice([0.5, 1])
    return f, peak_shapes @ height


def offshore(rng):
    """Bouyssy et al.: a wave spectrum through the resonance of a platform."""
    resonance = 1.797  # rad/s
    wave_period = log_uniform(rng, 6, 48)
    damping = log_uniform(rng, 0.01, 0.04)
    omega = frequency_grid(2.5 / wave_period, rng.uniform(2.5, 5), [resonance], [resonance * damping])
    wave_psd = np.exp(-1050 / (omega * wave_period) ** 4) / omega**5
    return omega / (2 * np.pi), wave_psd * np.abs(receptance(omega, resonance, damping)[:, 0]) ** 2


def multimodal(rng):
    """Bouyssy et al.: a few modes under a load that peaks at 0 Hz and at a rotor's harmonics, as on a wind turbine."""
    fundamental = log_uniform(rng, 10, 60)
    harmonics = fundamental * np.arange(rng.integers(2, 6))
    half_widths = fundamental * log_uniform(rng, 0.02, 0.4, len(harmonics))
    natural = log_uniform(rng, 40, 600, rng.integers(1, 4))
    damping = log_uniform(rng, 0.003, 0.5) * np.ones(len(natural))
    f = frequency_grid(1, 1000, [*harmonics, *natural], [*half_widths, *(natural * damping)])
    # [frequency, harmonic]: each peak of the load, with its mirror image at the negative frequency.
    load_peaks = sum(half_widths / ((f[:, None] + sign * harmonics) ** 2 + half_widths**2) for sign in (-1, 1))
    squared_frf = np.abs(receptance(f, natural, damping)) ** 2 @ log_uniform(rng, 0.03, 1, len(natural))
    load = load_peaks @ log_uniform(rng, 0.03, 1, len(harmonics))
    return f, load * squared_frf


def mrsnik(rng):
    """Mršnik et al.: peaks on a flat floor, in their four kinds of spectra."""
    kind = ("multi-mode", "background-noise", "spectral-width", "close-mode")[rng.integers(4)]
    floor = log_uniform(rng, 1e-4, 0.03)
    plateau = 0.0  # A peak's top is flat for this many Hz on either side.
    if kind == "multi-mode":
        peak = np.array([200, 400, 600, 750])[: rng.integers(1, 5)]
        quality = rng.uniform(5, 25, len(peak))
    elif kind == "background-noise":
        peak = np.array([150, 600])
        quality = np.array([5, 18])
        floor = rng.uniform(0.01, 0.4)
    elif kind == "spectral-width":
        peak = np.array([430])
        quality = np.array([9])
        plateau = rng.uniform(0, 225)
    else:
        peak = np.array([150, 700]) + rng.uniform(0, 230) * np.array([1, -1])
        quality = np.array([6, 24])
    peak = peak * rng.uniform(0.9, 1.1, len(peak))
    half_width = peak / quality / 2
    f = frequency_grid(10, 1000, peak, half_width)
    distance = np.maximum(np.abs(f[:, None] - peak) - plateau, 0) / half_width
    # The peaks are shaped like resonances, or like Gaussian bells.
    peak_shapes = 1 / (1 + distance**2) if rng.random() < 0.5 else 0.5 ** (distance**2)
    height = rng.uniform(0.3, 1, len(peak))
    return f, np.maximum(peak_shapes @ height, floor)


def humps(rng):
    """One to six bell-shaped or triangular humps of any width, some on a sloping floor."""
    count = rng.integers(1, 7)
    span = log_uniform(rng, 2, 150)
    centre = 1000 / log_uniform(rng, 1, span, count)
    log_width = log_uniform(rng, 0.006, 0.35, count)
    low = (centre * np.exp(-4 * log_width)).min()
    high = (centre * np.exp(3 * log_width)).max()
    f = frequency_grid(low, high, centre, centre * log_width)
    distance = np.abs(np.log(f[:, None] / centre)) / log_width
    hump_shapes = np.exp(-(distance**2) / 2) if rng.random() < 0.6 else np.maximum(1 - distance / 2.5, 0)
    height = log_uniform(rng, 0.02, 1, count) / log_width * centre ** -rng.uniform(0.7, 2.2)
    psd = hump_shapes @ height

    floor_shape = f ** -rng.uniform(0, 2)
    variance_ratio = rng.choice([0, log_uniform(rng, 0.003, 1)])  # The floor's variance over that of the humps.
    step = np.gradient(f)
    return f, psd + variance_ratio * floor_shape * (psd @ step) / (floor_shape @ step)


#: Each family comes up this often in every 25 spectra.
FAMILY_COUNTS = {modal: 10, bands: 4, sloping: 3, humps: 3, dirlik: 1, offshore: 1, multimodal: 2, mrsnik: 1}
_ROTATION = [family for family, count in FAMILY_COUNTS.items() for _ in range(count)]


def family_of(number):
    """The family that draws spectrum ``number``, in any set."""
    return _ROTATION[number % len(_ROTATION)]


def draw_spectrum(set_name, number):
    """The frequencies and the PSD of spectrum ``number`` of a set."""
    rng = np.random.default_rng([SEEDS[set_name], number])
    return family_of(number)(rng)
