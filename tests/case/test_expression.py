import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hots_fenicsx.case.expression import parse

SEEDED = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-T^2", -9),
        ("2*T^2 + 1", 19),
        ("2^T^2", 512),
        ("T**-1", 1 / 3),
        ("T^3 + T^4", 108),
        (" min(T, 5, 2) + max(T, 1)\n", 5),
        ("2×T − sin(π/2)", 5),
        ("log(exp(T)) + erf(0) + heaviside(T - 3)", 4),
    ],
)
def test_arithmetic(text, value):
    assert parse(text, ["T"])({"T": np.array([3.0])}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9^9^9", "not a finite"),
        ("1/0", "not a finite"),
        ("9" * 400, "too large"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("-" * 3000 + "1", "nested"),
        ("1+" * 5000 + "1", "longer than"),
        ("__import__('os')", "may not hold"),
        ("T.real", "only numbers"),
        ("T if T else 1", "only numbers"),
        ("1j", "only numbers"),
        ("1 # + T", "may not hold"),
        ("10²", "may not hold"),
        ("1,5", "decimals with a point"),
        ("2T", "write every"),
        ("x", "only T and pi"),
        ("sqr(T)", "did you mean 'sqrt'"),
        ("exp(T, T)", "takes 1"),
        (math.nan, "not a finite"),
        (True, "not true"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text, ["T"])


def _joined(parts):
    def join(left, sign, right):
        a, b = left[1], right[1]
        value = {"+": a + b, "-": a - b, "*": a * b}[sign]
        return f"({left[0]} {sign} {right[0]})", value

    return st.builds(join, parts, st.sampled_from("+-*"), parts)


_LEAVES = st.just(("T", 1.5)) | st.floats(-9, 9).map(lambda x: (repr(x), x))


@SEEDED
@given(st.recursive(_LEAVES, _joined, max_leaves=12))
def test_any_tree_has_the_value_of_its_arithmetic(tree):
    expression = parse(tree[0], ["T"])
    assert expression({"T": 1.5}) == tree[1]
    assert parse(expression.canonical, ["T"])({"T": 1.5}) == tree[1]


_PIECES = [*"T19.e+-*/^(), _x[]'", "exp(", "min(", "pi", "lambda", " not ", "\0"]


@SEEDED
@given(st.lists(st.sampled_from(_PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_gives_numbers_or_a_message(text):
    try:
        expression = parse(text, ["T"])
    except ValueError as error:
        assert ", in " in str(error)
    else:
        assert np.asarray(expression({"T": np.array([2.0])})).dtype == float
