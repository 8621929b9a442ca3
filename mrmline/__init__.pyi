# The public names. Type checkers read this file, and so does `lazy_loader` at run time.
from .analysis.questions.completion import completion as completion
from .analysis.questions.describe import describe as describe
from .analysis.questions.leadtime import leadtime as leadtime
from .analysis.questions.orders import orders as orders
from .analysis.questions.output import moments as moments
from .analysis.questions.steady import steady as steady
from .analysis.results import Answer as Answer
from .analysis.results import half_width as half_width
from .analysis.symbolic.formula import formula as formula
from .design.check import check as check
from .design.compare import compare as compare
from .design.improve import improve as improve
from .design.optimize.optimize import optimize as optimize
from .design.sensitivity import sensitivity as sensitivity
from .design.sequencing.quote import quote as quote
from .design.sequencing.sequence import sequence as sequence
from .design.sweep import sweep as sweep
from .errors import AccuracyError as AccuracyError
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import ModelError as ModelError
from .errors import MrmlineError as MrmlineError
from .logs.fit import fit as fit
from .logs.refreshing import refreshed_spec as refreshed_spec
from .logs.specs import fitted_spec as fitted_spec
from .logs.validate import validate as validate
from .report.documents import decision_report as decision_report
from .report.documents import export as export
from .report.documents import html_report as html_report
from .report.formats import plot as plot
from .spec.document import Spec as Spec
from .spec.document import load as load
from .spec.keys import json_schema as json_schema

output = moments
__version__: str
