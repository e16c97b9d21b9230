"""The plain answer to "will this work for me?"."""

from dataclasses import dataclass
from typing import Literal

from calibration.training import Training

FEW_TRIALS = 20  # a class


@dataclass(frozen=True)
class Verdict:
    grade: Literal["good", "fair", "weak", "chance"]
    headline: str
    next_step: str


def verdict(training: Training) -> Verdict:
    figures, advice = training.figures, _advice(training)
    if figures.at_chance:
        return Verdict(
            "chance",
            "This model is at chance: it cannot tell your classes apart, and will stay nearly silent.",
            f"{advice} Motor imagery takes practice, and does not work for everyone.",
        )
    counts = f"{figures.hit:.0%} of cues gave the right command and {figures.wrong:.0%} a wrong one"
    quiet = (figures.false_per_minute or 0) <= 2 * training.recipe.false_per_minute
    if figures.hit >= 0.6 and figures.wrong <= figures.hit / 6 and quiet:
        return Verdict("good", f"This will work: {counts}.", "Start 'bci run' with it, and practise in 'bci monitor'.")
    if figures.hit >= 0.3 and figures.wrong <= figures.hit / 2.5:
        return Verdict("fair", f"This works some of the time: {counts}.", f"Try it in 'bci monitor'. {advice}")
    return Verdict("weak", f"This is better than chance, but too weak to steer with: {counts}.", advice)


def _advice(training: Training) -> str:
    figures = training.figures
    if figures.better_classes and figures.better_accuracy:
        *others, last = figures.better_classes
        return (
            f"Fewer classes would work much better: {', '.join(others)} and {last} alone reach about "
            f"{figures.better_accuracy:.0%}. Train again with --classes {','.join(figures.better_classes)}."
        )
    if figures.trials < FEW_TRIALS * len(training.scores.names):
        return f"Record more trials, {FEW_TRIALS} or more a class, and train on all the recordings together."
    return (
        "Check the electrodes over the motor cortex with 'bci check', and calibrate again, "
        "imagining how each movement feels and not how it looks."
    )
