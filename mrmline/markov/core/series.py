"""Truncated power series. The last axis holds the coefficients of orders 0 to N."""

import math
from functools import cache

import numpy as np

from mrmline.runtime.arrays import Array


@cache
def factorials(terms: int) -> Array:
    """0!, 1!, … as floats."""
    return np.array([float(math.factorial(order)) for order in range(terms)])


def monomial(power: int, terms: int) -> Array:
    """The series of θ to this power."""
    return np.where(np.arange(terms) == power, 1.0, 0.0)


def growth(rate: float | Array, terms: int) -> Array:
    """The series of exp(rate θ)."""
    rate = np.asarray(rate, float)
    if not rate.ndim:
        return np.cumprod(np.append(1.0, rate / np.arange(1, terms)))
    # Order by order, since a running product along a short axis is slow.
    orders = np.ones((terms, *rate.shape))
    for order in range(1, terms):
        np.multiply(orders[order - 1], rate / order, out=orders[order])
    return np.moveaxis(orders, 0, -1)


def multiplier(factor: Array) -> Array:
    """The matrix W for which `block @ W` multiplies each row of `block` by `factor`."""
    lag = np.arange(len(factor)) - np.arange(len(factor))[:, None]
    return np.where(lag >= 0, factor[lag], 0)


def multiply(left: Array, right: Array) -> Array:
    """The product, with leading axes broadcast."""
    if right.ndim == 1:
        return np.asarray(left @ multiplier(right))
    terms = left.shape[-1]
    return np.stack([(left[..., : k + 1] * right[..., k::-1]).sum(-1) for k in range(terms)], -1)


def matmul(left: Array, right: Array) -> Array:
    """The product of two series of matrices. Here the orders are on the first axis."""
    product = left[0] @ right
    for order in range(1, len(left)):
        product[order:] += left[order] @ right[:-order]
    return np.asarray(product)


def log(series: Array) -> Array:
    """The logarithm of a series whose constant term is positive."""
    scaled = series / series[..., :1]
    logarithm = np.zeros_like(scaled)
    for k in range(1, series.shape[-1]):
        earlier = (np.arange(1, k) * logarithm[..., 1:k] * scaled[..., k - 1 : 0 : -1]).sum(-1)
        logarithm[..., k] = scaled[..., k] - earlier / k
    logarithm[..., 0] = np.log(series[..., 0])
    return logarithm


def exp(series: Array) -> Array:
    """The exponential of a series."""
    exponential = np.zeros_like(series)
    exponential[..., 0] = np.exp(series[..., 0])
    weighted = series * np.arange(series.shape[-1])
    for k in range(1, series.shape[-1]):
        exponential[..., k] = (weighted[..., 1 : k + 1] * exponential[..., k - 1 :: -1]).sum(-1) / k
    return exponential


def compose(outer: Array, inner: Array) -> Array:
    """outer(inner(θ)), where `inner` has no constant term."""
    composed, step = np.zeros_like(inner), multiplier(inner)
    for coefficient in outer[::-1]:
        composed = composed @ step
        composed[0] += coefficient
    return composed


def revert(series: Array) -> Array:
    """The inverse function of a series that has no constant term."""
    identity = monomial(1, len(series))
    inverse = identity / series[1]
    for _ in range(len(series)):
        inverse = inverse + (identity - compose(series, inverse)) / series[1]
    return np.asarray(inverse)
