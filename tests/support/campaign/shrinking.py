"""Makes a failing story as short and as plain as it can be, while it breaks the same rule."""

from dataclasses import MISSING, fields, replace

from support.campaign.play import play
from support.campaign.story import Step, Story


def shrink(story):
    """The shrunk story, and the verdict on it."""
    verdict = play(story)
    rule, shrunk = verdict.violation.rule, True
    while shrunk:
        shrunk = False
        for simplify in (_without_act, _without_part, _plainer_part, _rounder_time):
            index = max(len(story.acts), len(story.parts))
            while (index := index - 1) >= 0:
                for candidate in simplify(story, index):
                    tried = play(candidate)
                    if tried.violation and tried.violation.rule == rule:
                        story, verdict, shrunk = candidate, tried, True
                        break
    return story, verdict


def _with(items, index, *new):
    return (*items[:index], *new, *items[index + 1 :])


def _without_act(story, index):
    """First so that the later acts keep their times, then so that they come sooner."""
    acts = story.acts
    if index + 1 < len(acts) and acts[index].after:
        later = replace(acts[index + 1], after=round(acts[index].after + acts[index + 1].after, 3))
        yield Story(story.parts, (*acts[:index], later, *acts[index + 2 :]))
    if index < len(acts):
        yield Story(story.parts, _with(acts, index))


def _without_part(story, index):
    if index < len(story.parts):
        yield Story(_with(story.parts, index), story.acts)
    if story.parts[index : index + 1] == (Step("open"),):  # it cannot go without its end
        rest = (one for one in story.parts if one not in (Step("open"), Step("close")))
        yield Story(tuple(rest), story.acts)


def _plainer_part(story, index):
    for part in story.parts[index : index + 1]:
        for field in fields(part):
            plain = field.default is MISSING or getattr(part, field.name) == field.default
            if not plain and not isinstance(part, Step):
                simpler = replace(part, **{field.name: field.default})
                yield Story(_with(story.parts, index, simpler), story.acts)


def _rounder_time(story, index):
    for act in story.acts[index : index + 1]:
        for after in dict.fromkeys((1, 5, int(act.after))):
            if 0 < after < act.after:
                yield Story(story.parts, _with(story.acts, index, replace(act, after=after)))
