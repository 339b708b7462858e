"""`model: {kind: xgboost.XGBClassifier, max_depth: 2}`: a classifier named by its import path.

An experiment file may come from anyone, so a name must not choose what code runs. Only a public
module of an installed library that builds on scikit-learn is imported, only a classifier class is
called, and only with plain values for the parameters that it declares.
"""

import re
import sys
from importlib import import_module, metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, Self

from sklearn.base import BaseEstimator, ClassifierMixin

from pwml.errors import InputError, unknown_name
from pwml.models.kinds.own import OwnClassifier

_PUBLIC_PATH = re.compile(r"[A-Za-z]\w*(\.[A-Za-z]\w*)+", re.ASCII)
_SCIKIT_LEARN = re.compile(r"scikit[-_]learn(?![\w-])", re.IGNORECASE)
_SCRIPTS = {"tests", "test", "testing", "conftest", "setup", "examples", "scripts", "cli"}
_OTHERWISE = "Any other classifier can be passed from Python, as `model`."


class InstalledClassifier(OwnClassifier):
    """`kind` is its import path, and `given` the settings of its block."""

    given: dict[str, Any]

    @classmethod
    def read(cls, block: dict[str, Any]) -> Self:
        """Build the classifier that an experiment's block names."""
        kind, given = block["kind"], {key: value for key, value in block.items() if key != "kind"}
        try:
            classifier = _classifier_class(kind)()
        except TypeError as error:
            raise InputError(f"{kind} needs another estimator inside it. {_OTHERWISE}") from error
        known = classifier.get_params(deep=False)
        for name, value in given.items():
            if name not in known:
                raise unknown_name(f"setting of {kind}", name, known)
            if not _is_plain(value):
                raise InputError(f"{name} of {kind} must be numbers or text, not {value!r}.")
        return cls(kind=kind, classifier=classifier.set_params(**given), given=given)


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)


def _classifier_class(path: str) -> Any:
    module, _, name = path.rpartition(".")
    if not _PUBLIC_PATH.fullmatch(path) or _SCRIPTS & set(module.split(".")):
        raise InputError(
            f"The model {path!r} is no public name, such as sklearn.naive_bayes.GaussianNB."
        )
    if not _builds_on_scikit_learn(package := module.partition(".")[0]):
        raise InputError(
            f"The model {path!r} is refused: {package} is not installed, or is no library that "
            f"builds on scikit-learn. {_OTHERWISE}"
        )
    try:
        members = vars(import_module(module))
    except ImportError as error:
        raise InputError(f"The model {path!r} cannot be found: {error}.") from error
    classifiers = {
        key: value
        for key, value in members.items()
        if isinstance(value, type) and {BaseEstimator, ClassifierMixin} <= set(value.__mro__)
    }
    if name not in classifiers:
        raise unknown_name(f"scikit-learn classifier in {module}", name, classifiers)
    return classifiers[name]


def _builds_on_scikit_learn(package: str) -> bool:
    """Return, without importing it, whether `package` would come from such a distribution."""
    if package in ("sklearn", "pwml"):  # imported already
        return True
    spec = PathFinder.find_spec(package, sys.path)
    if spec is None or spec.origin is None or package in sys.stdlib_module_names:
        return False
    file = Path(spec.origin).resolve()
    folder = file.parents[1 if spec.submodule_search_locations else 0]
    if folder == Path.cwd().resolve():  # what came with the experiment file is not installed
        return False
    return any(
        any(_SCIKIT_LEARN.match(needed) for needed in one.requires or ())
        and file.relative_to(folder).as_posix() in map(str, one.files or ())
        for one in metadata.distributions(path=[str(folder)])
    )
