"""Seeded text that compresses about as well as prose does."""

import itertools
import random

VOCABULARY_SIZE = 5000
# Each letter is about as common here as in English.
LETTERS = "eeeeeetttttaaaaooooiiiinnnnsssrrrhhhddllucmfywgpbvk"


class Prose:
    """Draws made-up words by Zipf's law."""

    def __init__(self, dice: random.Random) -> None:
        self.dice = dice
        self.vocabulary = ["".join(dice.choices(LETTERS, k=dice.randint(2, 9))) for _ in range(VOCABULARY_SIZE)]
        self.weights = list(itertools.accumulate(1 / rank for rank in range(1, VOCABULARY_SIZE + 1)))

    def words(self, count: int, separator: str = " ") -> str:
        return separator.join(self.dice.choices(self.vocabulary, cum_weights=self.weights, k=count))

    def text(self, size: int) -> bytes:
        text = bytearray()
        while len(text) < size:
            text += f"{self.words(11)}\n".encode()
        return bytes(text[:size])
