"""What each of the operator's commands, and its outcome, changes in the model."""

from support.campaign import story
from support.campaign.model import RELEASE
from support.campaign.story import FLOW, SAFE
from support.campaign.verdict import now


class Commands:
    """Lasts for one sitting."""

    def __init__(self, model, resuming):
        self.under_way = []
        """The actions that have not been answered yet."""
        self._model, self._resuming = model, resuming

    def asked(self, action, output=None, value=None, despite_latch=False):
        """Returns the function that takes whether the command was carried out."""
        model, commands = self._model, self.under_way
        commands.append(action)
        request = self._ask_to_set(output, value, despite_latch) if action == "set" else None
        halt = model.halt
        if action in ("abort", "stop"):
            model.ending |= action == "stop"
            model.leave_to_person()
            self._resuming.halted()
            halt = "interrupted" if model.step is not None else None
            model.interrupt("aborted" if action == "abort" else halt, f"daq {action}")
        elif action == "resume" and not model.ending:
            model.offer_restoring()
            self._resuming.asked()
        halted_at = model.halted_at

        def answered(done):
            commands.remove(action)
            if request is not None:
                request.withdrawn = min(request.withdrawn, now())
            if done is None:
                model.still_resuming = True
                self._resuming.answered(done=False)
            elif action == "resume" and action not in commands:
                self._resume_answered(done and model.halted_at == halted_at, halt)
            elif action == "pause" and done:
                model.leave_to_person()
                self._resuming.halted()
            elif action == "clear":
                model.orphans.clear()

        return answered

    def _ask_to_set(self, output, value, despite_latch):
        model = self._model
        if model.halt is not None and "resume" not in self.under_way:
            model.leave_to_person()
        if value == SAFE[output]:
            model.withdraw("person", outputs=[output])
            model.made_safe(output, "person")
            return None
        for name, latch in model.latches.items():
            plain = output == FLOW and self._is_plain_low_flow(name)
            if output in latch.outputs and (despite_latch or plain):
                latch.freed[output] = now() + RELEASE
        return model.ask(output, value, "person")

    def _is_plain_low_flow(self, name):
        file = self._model.file
        low = (i for i in file.all(story.Interlock) if i.side == "below" and i.outputs is None)
        return name in (file.name(one.name) for one in low)

    def _resume_answered(self, done, halt):
        model = self._model
        self._resuming.answered(done=done and halt == "interrupted")
        if done:
            if model.step is not None:
                self._resuming.going()
            model.resumed()
        elif not model.resumes_unasked:
            model.demand(sorted(model.restored), "the resume failed")
        if not model.resumes_unasked:
            model.withdraw("resume")
