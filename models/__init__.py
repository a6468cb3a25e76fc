"""An optimisation model as data, its solves and its Benders cuts. Nothing here knows a `Game`."""

from typing import TYPE_CHECKING

from coreproj._base import lazy_attributes

__all__: list[str] = []

if TYPE_CHECKING:
    from ._adapters._dispatch import named_model as named_model
    from ._adapters._named_model import NamedModel as NamedModel
    from ._benders_cuts import Envelope as Envelope, cut_values as cut_values, violates as violates
    from ._builders._builder_model import BuilderModel as BuilderModel
    from ._builders._own_models import GainFunction as GainFunction, OwnModels as OwnModels
    from ._choice import model_of as model_of
    from ._linear._linear_model import LinearModel as LinearModel
    from ._linear._search_mip import mip_suspects as mip_suspects
    from ._master_search import MasterSearch as MasterSearch
    from ._meet_in_the_middle import positive_at as positive_at
    from ._model import (
        Model as Model,
        Outcome as Outcome,
        Probe as Probe,
        Statement as Statement,
        unless_unsolved as unless_unsolved,
    )
    from ._program import Program as Program
    from ._reading._file_text import model_format as model_format
    from ._reading._from_cvxpy import compile_model as compile_model
    from ._reading._from_file import read_model as read_model
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "named_model": "_adapters._dispatch",
            "NamedModel": "_adapters._named_model",
            "Envelope": "_benders_cuts",
            "cut_values": "_benders_cuts",
            "violates": "_benders_cuts",
            "BuilderModel": "_builders._builder_model",
            "GainFunction": "_builders._own_models",
            "OwnModels": "_builders._own_models",
            "model_of": "_choice",
            "MasterSearch": "_master_search",
            "LinearModel": "_linear._linear_model",
            "mip_suspects": "_linear._search_mip",
            "positive_at": "_meet_in_the_middle",
            "Model": "_model",
            "Outcome": "_model",
            "Probe": "_model",
            "Statement": "_model",
            "unless_unsolved": "_model",
            "Program": "_program",
            "model_format": "_reading._file_text",
            "compile_model": "_reading._from_cvxpy",
            "read_model": "_reading._from_file",
        },
    )
