"""Lets the scheduler classify the vectors of many streams in one call."""

from abc import abstractmethod

from streamd.analyzers.base import Analyzer, Decision
from streamd.methods.kernels import Floats
from streamd.models.model import Model


class Query:
    """A vector that a model is to classify."""

    __slots__ = ("answer", "model", "vector")

    def __init__(self, model: Model, vector: Floats) -> None:
        self.model, self.vector = model, vector
        self.answer: Floats | None = None

    def probabilities(self) -> Floats:
        """The scheduler's answer, if it has given one."""
        return self.model.probabilities(self.vector[None])[0] if self.answer is None else self.answer


class QueryingAnalyzer(Analyzer):
    """An analyser whose decision comes in two halves, with one query of a model between them."""

    @abstractmethod
    def query(self) -> Query | None:
        """The first half. None where the model is not needed."""

    @abstractmethod
    def conclude(self, query: Query | None) -> list[Decision]:
        """The second half, given what the first gave."""

    def decide(self) -> list[Decision]:
        return self.conclude(self.query())
