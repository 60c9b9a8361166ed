"""The interface for protocols, and the published algorithms that `[game] policy` can name beside the paper's."""

from agents.protocols.adp import Adp
from agents.protocols.fractional import Fractional
from agents.protocols.one_bit import OneBit

PROTOCOLS: dict[str, type] = {
    "one_bit": OneBit,
    "fractional": Fractional,
    "adp": Adp,
}
