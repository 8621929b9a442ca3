"""The spec format. Rules that tie several keys together are applied on resolving.

The descriptions are what editors show, and become the manual's tables of keys through
`docs/generate.py`. One ends in "Default: …" where resolving supplies the default.
"""

# ruff: noqa: F403
from mrmline.spec.schema.document import *
from mrmline.spec.schema.line import *
from mrmline.spec.schema.machines import *
