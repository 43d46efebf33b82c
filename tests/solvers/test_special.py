import mpmath
import pytest

import relang as rl
from tests.oracles import close


@pytest.mark.parametrize(("count", "mean"), [(3, 2.5), (9999, 1e4), (1e4, 9800), (1e10, 1e10 + 2e5), (1e14, 1e14)])
def test_poisson_probabilities_keep_their_digits(count, mean):
    with mpmath.workdps(50):
        n, m = mpmath.mpf(count), mpmath.mpf(mean)
        expected = float(mpmath.exp(n * mpmath.log(m) - m - mpmath.loggamma(n + 1)))
    assert rl.count_probability(rl.power_law(1, 1), count, mean) == close(expected)
