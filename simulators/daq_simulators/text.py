"""A device that is known only from its table, and answers with the table's `example` replies.

It measures nothing: its readings never change. It does remember its settings.
"""

import re
from collections.abc import Mapping
from typing import Any

import daq
from daq_simulators.device import Device

_BARE = {"query": "*IDN?", "pattern": ".+", "example": "SIMULATED,text device,0,0"}


class GenericText(Device):
    """It is silent on a request that its table does not have."""

    has_alarm = False

    def power_on(self) -> None:
        table: Mapping[str, Any] = self.table if "query" in self.table else _BARE
        self.terminator = table.get("terminator", "\r\n").encode("latin-1")
        reply_end: str = table.get("reply_terminator", "")
        self._reply_end = reply_end.encode("latin-1") or self.terminator
        self._outputs: Mapping[str, Any] = table.get("outputs", {})
        self.replies: dict[str, str] = {}
        """What each query and set-up command draws now."""
        for index, step in enumerate(table.get("setup", [])):
            self.replies[step["command"]] = self._example(step, f".setup.{index}")
        if "identity" in table:
            self.replies[table["identity"]["query"]] = self._example(table["identity"], ".identity")
        self._taken: dict[str, str] = {}
        self._acknowledgements = {}
        for name, output in self._outputs.items():
            self._acknowledgements[name] = self._example(output, f".outputs.{name}")
            question = output["read_back"]
            self.replies[question["query"]] = self._example(question, f".outputs.{name}.read_back")
        self.replies[table["query"]] = self._example(table, "")

    def _example(self, entry: Mapping[str, Any], where: str) -> str:
        pattern = entry.get("pattern", "")
        if "example" not in entry and re.escape(pattern).replace("\\ ", " ") != pattern:
            raise daq.InputError(
                f"instruments.{self.name}{where}.example: to be simulated, it needs a reply here."
            )
        return str(entry.get("example", pattern))  # a pattern such as OK is its own example

    def respond(self, request: bytes) -> bytes:
        text = request.decode("latin-1")
        reply = self.replies[text] if text in self.replies else self._set(text)
        return reply.encode("latin-1") + self._reply_end if reply else b""

    def refusal_of(self, request: bytes) -> bytes:
        return b"ERROR" + self._reply_end

    def true_setting(self, name: str) -> float | None:
        output, taken = self._outputs[name], self._taken.get(name)
        if taken is None:
            return None
        if "switch" in output:
            return float(output["switch"].index(taken))
        return float(float(taken) * output.get("scale", 1) + output.get("offset", 0))

    def _set(self, request: str) -> str:
        for name, output in self._outputs.items():
            before, after = map(re.escape, re.split(r"\{value[^}]*\}", output["command"]))
            words = "|".join(map(re.escape, output.get("switch", [])))
            number = r"[+-]?\d+\.?\d*"
            if sent := re.fullmatch(f"{before}({words or number}){after}", request):
                self._taken[name] = sent[1]
                self._remember(output["read_back"], sent[1], is_word=bool(words))
                return self._acknowledgements[name]
        return ""

    def _remember(self, question: Mapping[str, Any], value: str, is_word: bool) -> None:
        """Put the value in the reply to `question`, in the form that the example has."""
        reply = self.replies[question["query"]].strip()
        shown = re.fullmatch(question["pattern"], reply)
        if shown is None or shown["value"] is None:
            return
        start, end = shown.span("value")
        if not is_word:
            value = _like(re.fullmatch(question["pattern"], question["example"].strip()), value)
        self.replies[question["query"]] = reply[:start] + value + reply[end:]


def _like(example: re.Match[str] | None, value: str) -> str:
    """A number with the sign, leading zeros and decimals of the example's."""
    model = example["value"].strip() if example else value
    mantissa, exponent, _ = model.upper().partition("E")
    sign = "+" if model.startswith("+") else ""
    width = f"0{len(model)}" if re.match(r"[+-]?0\d", model) else ""
    return format(float(value), f"{sign}{width}.{len(mantissa.partition('.')[2])}{exponent or 'f'}")
