"""What a poor fit means for the results: which still hold, which do not, and what to try."""

from collections.abc import Sequence

from ndd.errors import in_prose
from ndd.inference.tests.answer import Answer
from ndd.model.fitted import FittedModel


def misfit_advice(model: FittedModel, answers: Sequence[Answer], searched: bool) -> str:
    """`answers` are those of the tests that ran, of which there may be none."""
    sound, doubtful = [], ["the alphas", "simulated rows"]
    remedies = ["a covariate (--mean)", "merging rare parts (--merge)"]
    if searched:
        doubtful.insert(0, "the tree")
    else:
        remedies.insert(0, "a search for the tree (no --tree)")
    if answers:
        if all(answer.model_free for answer in answers):
            sound.append("the p-values")
        elif all(answer.hypothesis.residuals.enough for answer in answers):
            sound.append("the robust test's p-values")
            doubtful.insert(0, "the likelihood ratio's p-values")
            remedies.insert(0, "--test robust")
        else:
            doubtful.insert(0, "the overall p-values (a group is too small for the robust test)")
        observed = model.sample.doubt or (model.design.free and answers[0].observes_means)
        (sound if observed else doubtful).append("the mean shares")
        sound.append("the changed parts")
    text = f"Only a description, since they assume the model: {in_prose(doubtful)}."
    if sound:
        text = f"Still valid, since they do not assume the model: {in_prose(sound)}. {text}"
    return f"{text} Try {in_prose(remedies, 'or')}."
