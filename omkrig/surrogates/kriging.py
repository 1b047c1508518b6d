"""Ordinary and universal kriging."""

from dataclasses import replace

from omkrig._types import IntArray
from omkrig.core.model import Method
from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.options import declare_kernel, declare_nugget, declare_trend, trend_order, universal
from omkrig.trends.automatic import Automatic


class Kriging(Surrogate):
    """Ordinary or universal kriging; a replacement for `openmdao.api.KrigingSurrogate`.

    The response is a polynomial trend plus a stationary Gaussian process, with one length scale for each input.

    Parameters
    ----------
    trend : {"constant", "linear", "quadratic", "auto"} or int, default "constant"
        The total order of the trend. "auto" takes a sparse polynomial in place of the constant on clear evidence.
    kernel : {"gaussian", "matern32", "matern52", "cubic_spline", "power_exponential", "auto"}, default "gaussian"
        "auto" takes a Matérn kernel in place of the Gaussian one on clear evidence.
    exponent : float, optional
        Fixes the exponent of the power-exponential kernel.
    length_scales : float or array_like of shape (d,), optional
        Fixes the length scales, in the units of the inputs.
    length_prior : bool, default True
        Steady the length scales with a weak prior; False is plain maximum likelihood.
    nugget : float or array_like of shape (n,), optional
        Added to the diagonal of the correlation matrix, to smooth the data.
    eval_rmse : bool, default False
        Whether `predict` returns the deviation too.
    warm_start : bool, default False
        Start each training from the last one's result.
    training_cache : path, optional
        A file that spares the search when data and options are the same again.
    memory_limit_gb : float, default 4
        Larger problems are refused at once.
    lapack_driver : str, optional
        Accepted for scripts written for `KrigingSurrogate`. It chooses an SVD, and none is needed here.

    Examples
    --------
    >>> model = Kriging()
    >>> model.train([[0.0], [1.0], [2.0], [3.0]], [0.0, 1.0, 4.0, 9.0])
    >>> model.mean([[2.0]]).round(3)
    array([4.])
    """

    def _declare_options(self) -> None:
        super()._declare_options()
        declare_trend(self.options, "auto")
        declare_kernel(self.options, "auto")
        declare_nugget(self.options)
        self.options.declare("lapack_driver", default="gesvd", types=str, desc="Accepted, and without effect.")

    def _method(self, dimension: int, sites: IntArray | None = None) -> Method:
        trend, kernel = (self.options[name] == "auto" for name in ("trend", "kernel"))
        base = universal(self.options, dimension, sites, order=0 if trend else trend_order(self.options["trend"]))
        if not (trend or kernel):
            return base
        return Automatic(replace(base, kernel="gaussian") if kernel else base, trend, kernel)
