from .ragged import Indexes, Mask
from .undo import Choices

def replay(choices: Choices, is_chosen: Mask, chosen: Indexes, /) -> None: ...
