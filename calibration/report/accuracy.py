"""How well the classes can be told apart: by class, by time in the trial, and by amount of training."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bci_online.dsp.kernel import Floats
from calibration.evaluation.accuracy import TrialScores
from calibration.report.drawing import COLOURS, add_legend, image, mark_chance, mark_model, share_chart
from calibration.report.learning_curve import learning_curve, trials_per_fold
from calibration.report.markup import Html, aside, section, table, tag
from calibration.training import Training

_MOST_MOMENTS = 120
_ROOMY_COLUMNS = 6


def confusion(training: Training) -> Html:
    scores, figures = training.scores, training.figures
    totals = np.bincount(scores.labels, minlength=len(scores.names))
    counts, columns = scores.confusion, list(scores.names)
    if (unscored := totals - counts.sum(axis=1)).any():
        counts, columns = np.column_stack([counts, unscored]), [*columns, "(bad signal)"]
    rows = [["Cue", *columns]]
    for row, name in enumerate(scores.names):
        rows.append([name, *(_cell(count, totals[row], row == column) for column, count in enumerate(counts[row]))])
    low, high = figures.accuracy_interval
    accuracy = tag(
        "p",
        tag("strong", f"Accuracy {figures.accuracy:.0%}"),
        f" (95% confidence interval {low:.0%} to {high:.0%}). Guessing seldom passes {figures.chance_limit:.0%} "
        f"in {figures.trials} trials: that is the chance limit. Kappa is {figures.kappa:.2f}, and the information "
        f"transfer rate {figures.bits_per_minute:.1f} bits a minute.",
    )
    reading = aside(
        "Here the model must choose on every trial, however unsure it is. Each row is a cue and each column "
        "what it was taken for; the outlined cells are the right answers."
    )
    kind = "confusion dense" if len(columns) > _ROOMY_COLUMNS else "confusion"
    both = tag("div", tag("div", accuracy, reading), table(rows, kind), class_="around")
    return section("Confusion matrix", both)


def _cell(count: int, total: int, right: bool) -> Html:
    share = f"{count / total:.0%}"
    return tag("span", str(count), tag("small", share), class_="cell" + " right" * right, style=f"--share:{share}")


def scores_over_time(training: Training) -> tuple[Floats, list[TrialScores]]:
    """Times after the cue, and the scores of the one window that ends at each, in the trials that last so long."""
    replay, scores = training.replay, training.scores
    hop_s, classes = replay.data.timing.hop_s, len(scores.names)
    # Not from before the cue: that may have been scored by a fold that was trained on this trial.
    courses = [np.nan_to_num(replay.probs[replay.hops(index, hop_s), :classes]) for index in scores.indices]
    lengths = np.array([len(course) for course in courses])
    usual = max(1, int(np.median(lengths)))
    hops = np.arange(0, usual, 1 + usual // _MOST_MOMENTS)
    moments = []
    for hop in hops:
        rows = np.flatnonzero(lengths > hop)
        probs = np.array([courses[row][hop] for row in rows])
        moments.append(TrialScores(scores.names, scores.indices[rows], scores.labels[rows], probs))
    return (hops + 1).astype(np.float64) * hop_s, moments


def over_time(training: Training) -> Html:
    times_s, moments = scores_over_time(training)
    window_s = training.model.timing.window_s
    figure, axes = share_chart("Time after the cue (s)", "Accuracy")
    _plot_scores(axes, times_s.tolist(), moments, "-", "Accuracy")
    mark_chance(axes, training.figures.chance_limit)
    if window_s < times_s[-1]:
        axes.axvline(window_s, color=COLOURS["quiet"], linestyle=":", linewidth=1.2, label="First full window")
    axes.set_xlim(0, times_s[-1])
    add_legend(axes)
    best = int(np.argmax([moment.accuracy for moment in moments]))
    alt = (
        f"Accuracy over time: {moments[0].accuracy:.0%} at the cue, at most {moments[best].accuracy:.0%} after "
        f"{times_s[best]:.1f} s, and {moments[-1].accuracy:.0%} after {times_s[-1]:.1f} s."
    )
    reading = (
        f"Each moment is judged on the {window_s:.1f} s before it, so the line should start near chance, climb, and "
        "stay up. If it falls again, hold the imagery for longer. The band is the 95% confidence interval."
    )
    return section("Accuracy over time in the trial", aside(reading), image(figure, alt))


def learning(training: Training) -> Html:
    curve = learning_curve(training)
    figure, axes = share_chart("Training trials a class", "Accuracy")
    _plot_scores(axes, curve.trials, curve.scores, "o-", "Accuracy" if curve.own_method else "Stand-in (CSP + LDA)")
    mark_chance(axes, training.figures.chance_limit)
    most = trials_per_fold(training)
    mark_model(axes, most, training.figures.accuracy)
    axes.set_xlim(0, 1.08 * most)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    add_legend(axes)
    points = (f"{s.accuracy:.0%} with {count:.0f}" for count, s in zip(curve.trials, curve.scores, strict=True))
    reading = (
        "If the line still climbs at its right end, more trials should help; if it is level, they will not do much. "
    )
    if training.figures.at_chance:
        reading = "Below the dashed line, rises and falls are luck: a climb counts only once it passes that line. "
    if len(curve.trials) < 2:
        reading = "There are too few trials to train on fewer, so there is one point and no curve. Record more. "
    if curve.own_method:
        reading += "Each point is tested on trials that it was not trained on."
    else:
        reading += "To save time, a simpler method drew the line: go by its slope, not its height."
    alt = f"Accuracy by training trials a class: {', '.join(points)}."
    return section("Learning curve", aside(reading), image(figure, alt))


def _plot_scores(axes: Axes, x: Sequence[float], scores: Sequence[TrialScores], line: str, label: str) -> None:
    low, high = np.array([each.interval for each in scores]).T
    axes.fill_between(x, low, high, color=COLOURS["accent"], alpha=0.16, linewidth=0)
    axes.plot(x, [each.accuracy for each in scores], line, color=COLOURS["accent"], markersize=5, label=label)
