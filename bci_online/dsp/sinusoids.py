"""Statistics of sinusoids, from their amplitude and phase alone."""

import math

from bci_online.dsp.kernel import Floats, kernel

STATISTICS = ("mean", "median", "log variance", "skewness", "entropy", "log power")


@kernel
def sinusoid_statistics(cosines: Floats, sines: Floats, table: Floats, out: Floats) -> None:
    """The statistics (frequencies, columns, 6) of `cosines` cos(wt) + `sines` sin(wt), both (frequencies, columns).

    `table` (frequencies, phases, 6) holds them for cos(wt - phase), at phases that divide the circle evenly.
    Amplitude scales the mean and the median, shifts the logarithms and the entropy, and leaves the skewness.
    """
    phases = table.shape[1]
    for frequency in range(cosines.shape[0]):
        for column in range(cosines.shape[1]):
            cosine, sine = cosines[frequency, column], sines[frequency, column]
            amplitude = math.sqrt(cosine * cosine + sine * sine) + 1e-15
            turns = math.atan2(sine, cosine) / (2 * math.pi) if math.isfinite(amplitude) else 0.0
            phase, log_amplitude = round(turns * phases) % phases, math.log(amplitude)
            out[frequency, column, 0] = table[frequency, phase, 0] * amplitude
            out[frequency, column, 1] = table[frequency, phase, 1] * amplitude
            out[frequency, column, 2] = table[frequency, phase, 2] + 2 * log_amplitude
            out[frequency, column, 3] = table[frequency, phase, 3]
            out[frequency, column, 4] = table[frequency, phase, 4] + log_amplitude
            out[frequency, column, 5] = table[frequency, phase, 5] + 2 * log_amplitude
