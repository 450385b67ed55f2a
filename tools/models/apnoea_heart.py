from functools import partial

from models.heart_cards import build_model

build = partial(build_model, name="apnoea-heart")
