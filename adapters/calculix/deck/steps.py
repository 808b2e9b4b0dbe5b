"""A deck's cards, sorted into those of the model and those of each step."""

from dataclasses import dataclass, field

from ..results.frd import Frd
from .cards import Card

MODES, SWEEP, STATIC = "*FREQUENCY", "*STEADYSTATEDYNAMICS", "*STATIC"


@dataclass
class Step:
    """``cards`` begin with *STEP."""

    number: int
    cards: list[Card] = field(default_factory=list)

    def has(self, keyword: str) -> bool:
        return any(card.keyword == keyword for card in self.cards)

    @property
    def is_perturbation(self) -> bool:
        return "PERTURBATION" in self.cards[0].parameters


@dataclass
class History:
    model: list[Card] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)

    def modes_of(self, number: int) -> Step:
        """The step that found the modes which step ``number`` uses; or itself, if another job did."""
        return next((s for s in reversed(self.steps[:number]) if s.has(MODES)), self.steps[number - 1])

    def preload_of(self, number: int) -> list[Step]:
        """The steps whose state those modes start from."""
        modes = self.modes_of(number)
        earlier = self.steps[: modes.number - 1] if modes.is_perturbation else []
        return [step for step in earlier if not step.has(MODES) and not step.has(SWEEP)]

    def supports_of(self, number: int) -> list[Card]:
        """The *BOUNDARY cards in force in step ``number``."""
        supports: list[Card] = []
        for cards in (self.model, *(step.cards for step in self.steps[:number])):
            own = [card for card in cards if card.keyword == "*BOUNDARY"]
            supports = own if own and own[0].parameters.get("OP") == "NEW" else supports + own
        return supports

    def gave(self, frd: Frd) -> bool:
        """Whether the file's results can have come from these steps."""
        for item in frd.fields:
            if not 0 < item.step <= len(self.steps):
                return False
            step = self.steps[item.step - 1]
            if step.has(STATIC) and (item.mode or item.name == "STRESSI"):
                return False
            if (step.has(MODES) and not item.mode) or (step.has(SWEEP) and not item.analysis):
                return False
        return bool(self.steps)


def history_of(cards: list[Card]) -> History:
    history = History()
    target = history.model
    for card in cards:
        if card.keyword == "*STEP":
            history.steps.append(Step(len(history.steps) + 1))
            target = history.steps[-1].cards
        target.append(card)
        if card.keyword == "*ENDSTEP":
            target = history.model
    return history
