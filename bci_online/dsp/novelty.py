"""Whether the signal is unlike anything in calibration.

Closed eyes raise a channel's tilt, the log ratio of alpha to high-band power, and a clenched jaw lowers it.
Neither depends on the amplifier's gain. Movement raises its loudness, the log of the high band's power.
"""

import math

from bci_online.dsp import watch as rows
from bci_online.dsp.kernel import Floats, kernel

TILT_TAU_S, LOUDNESS_TAU_S = 0.5, 0.25
FAMILIAR, MORE_ALPHA, ARTIFACT = range(3)

SETTLE_S = 1.0
_POP = math.log(100)  # a rise in one channel's loudness that is an artifact whatever the others do
_CAP = 300.0  # on one block's power against the running mean, so that a step is soon forgotten


@kernel
def novelty(table: Floats, limits: Floats, hop_s: float, fresh_s: float, age_s: float, calm: bool) -> int:
    """Compare the block that `watch` has just measured with what is usual, and let the usual follow.

    `limits` bound the root mean square, over channels, of the excess in tilt, of its lack, and of the rise in
    loudness. `fresh_s` counts from the last fault and `age_s` from the start, when the usual follows fastest.
    It follows slowly while the signal is not `calm`, so that a lasting change is accepted in the end.
    """
    tilt_gain = max(1 - math.exp(-hop_s / TILT_TAU_S), hop_s / fresh_s)
    loudness_gain = max(1 - math.exp(-hop_s / LOUDNESS_TAU_S), hop_s / fresh_s)
    tilt_follow = hop_s / (min(5 + age_s, 30.0) if calm else min(5 + 2 * age_s, 120.0))
    loudness_follow = min(1.0, hop_s / min(1 + age_s, 15.0 if calm else 60.0))
    more, less, louder, used, popped = 0.0, 0.0, 0.0, 0, False
    for c in range(table.shape[1]):
        if table[rows.HEALTHY_S, c] == 0:
            table[rows.HIGH_MEAN, c] = 0.0
            continue
        alpha, high = table[rows.ALPHA, c] + 1e-12, table[rows.HIGH, c] + 1e-12
        if fresh_s <= hop_s or not table[rows.HIGH_MEAN, c] > 0:
            table[rows.ALPHA_MEAN, c], table[rows.HIGH_MEAN, c], table[rows.HIGH_FAST, c] = alpha, high, high
        if fresh_s > SETTLE_S:
            alpha, high = min(alpha, _CAP * table[rows.ALPHA_MEAN, c]), min(high, _CAP * table[rows.HIGH_MEAN, c])
        table[rows.ALPHA_MEAN, c] += tilt_gain * (alpha - table[rows.ALPHA_MEAN, c])
        table[rows.HIGH_MEAN, c] += tilt_gain * (high - table[rows.HIGH_MEAN, c])
        table[rows.HIGH_FAST, c] += loudness_gain * (high - table[rows.HIGH_FAST, c])
        table[rows.TILT, c] = math.log(table[rows.ALPHA_MEAN, c] / table[rows.HIGH_MEAN, c])
        table[rows.LOUDNESS, c] = math.log(table[rows.HIGH_FAST, c])
        if age_s <= SETTLE_S:
            table[rows.USUAL_LOUDNESS, c] = table[rows.LOUDNESS, c]
        if fresh_s <= SETTLE_S or table[rows.EXCLUDED, c]:
            continue
        if math.isnan(table[rows.USUAL_LOUDNESS, c]):  # out of use at the start, or to be learned again
            table[rows.USUAL_LOUDNESS, c] = table[rows.LOUDNESS, c]
        tilt = (table[rows.TILT, c] - table[rows.USUAL_TILT, c]) / table[rows.TILT_SPREAD, c]
        rise = table[rows.LOUDNESS, c] - table[rows.USUAL_LOUDNESS, c]
        more, less, louder = more + max(tilt, 0.0) ** 2, less + min(tilt, 0.0) ** 2, louder + max(rise, 0.0) ** 2
        used, popped = used + 1, popped or rise > _POP
        table[rows.USUAL_TILT, c] += tilt_follow * min(max(tilt, -1.0), 1.0) * table[rows.TILT_SPREAD, c]
        table[rows.USUAL_LOUDNESS, c] += loudness_follow * min(max(rise, -1.0), 1.0)
    if popped or less > used * limits[1] ** 2 or louder > used * limits[2] ** 2:
        return ARTIFACT
    return MORE_ALPHA if more > used * limits[0] ** 2 else FAMILIAR
