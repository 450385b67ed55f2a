"""What every task looks like to training and evaluation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

from streamd.models.model import Model
from streamd.training.data.corpus import Corpus
from streamd.training.data.examples import Answer, Example
from streamd.training.data.labels import LabelRow
from streamd.training.evaluation.scores import agreement

E = TypeVar("E", bound=Example)


class Task(ABC, Generic[E]):
    """One kind of learning problem: how labelled rows become examples, and how a model answers and is scored."""

    supervised: ClassVar[bool] = True
    """If not, a recipe is fitted once and scored on the same examples."""
    unscored: ClassVar[tuple[str, ...]] = ()
    """Labels that examples may have, and no model is expected to give."""

    @abstractmethod
    def examples(self, rows: Sequence[LabelRow], corpus: Corpus) -> list[E]:
        """Raises LabelsError, naming the row, where one cannot be used."""

    @abstractmethod
    def answers(self, model: Model, examples: Sequence[E]) -> list[Answer]:
        """The model's decisions, by the live code: one for each thing that is to be counted."""

    def scores(self, answers: Sequence[Answer]) -> dict[str, Any]:
        """The figures of the whole evaluation, or of one group."""
        return agreement(answers)
