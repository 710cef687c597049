# %% [markdown]
# # 6. Diagonals and sections
#
# **A machine runs until both of its two like parts have failed. Its lifetime is just as it would be
# if they failed independently. Do they?**
#
# Measure each part's lifetime by its rank, $U$ or $V$. The machine lasts for $\max(U, V)$, whose
# cdf is the **diagonal** $\delta(t) = C(t, t)$. So we know that $\delta(t) = t^2$: the copula along
# one line of the square, a **section**. Here are four sections of independence.

# %%
import numpy as np
from matplotlib import pyplot

import discop as dc
from discop import plot
from discop.lp import has_diagonal

plot.sections(dc.Independence(), level=0.7)
pyplot.show()

# %% [markdown]
# ## Three copulas with one diagonal
#
# A function is a diagonal exactly if $\delta(0) = 0$, $\delta(1) = 1$, $\delta(t) \le t$ and its
# slopes lie between 0 and 2. Two formulas then give copulas that have it. With $u \le v$,
#
# $$B(u, v) = u - \min_{u \le t \le v} (t - \delta(t)), \qquad
# K(u, v) = \min\left(u, \frac{\delta(u) + \delta(v)}{2}\right),$$
#
# and both are symmetric. **Bertino's copula** $B$ is the least of all copulas with this diagonal.
# The **diagonal copula** $K$ is the greatest symmetric one.

# %%
copulas = {
    "Bertino": dc.bertino(np.square),
    "independence": dc.Independence(),
    "diagonal copula": dc.diagonal_copula(np.square),
}
figure, axes = pyplot.subplots(1, 3, figsize=(10, 3.8), layout="constrained")
for ax, (name, copula) in zip(axes, copulas.items(), strict=True):
    plot.mass(copula, ax=ax, scale=False)
    ax.set_title(f"{name}: tau = {copula.kendall_tau():.2f}")
pyplot.show()

# %% [markdown]
# In the outer two, one part's lifetime leaves just two values for the other's. Yet no record of the
# machines' lifetimes could tell the three apart:

# %%
for name, copula in copulas.items():
    lifetime = copula.sample(20_000, rng=0).max(axis=1)
    print(f"{name:16} quartiles {np.quantile(lifetime, [0.25, 0.5, 0.75]).round(2)}")

# %% [markdown]
# ## What the diagonal leaves open
#
# Suppose that the diagonal is known at the tenths. The band shows all possible values of
# $C(t, 0.7)$. It closes at $t = 0.7$, where this line meets the diagonal.

# %%
tenths = np.arange(11) / 10
plot.envelope(dc.FrechetClass([has_diagonal(tenths**2)]), 10, level=0.7)
pyplot.show()

# %% [markdown]
# ## Exercises
#
# **1.** Three independent parts give the cdf $t^3$. Can two dependent parts do as well?

# %%
# Answer: no. The slope of t^3 passes 2, but a strip of width h holds the mass h on each axis, so
# the square [0, t]^2 gains at most 2h as t grows by h.
assert dc.FrechetClass([has_diagonal(tenths**3)]).check().status == "infeasible"
assert dc.FrechetClass([has_diagonal(tenths**1.5)]).check().status == "feasible"

# %% [markdown]
# **2.** Another machine stops when its first part fails. Would its lifetime tell the three copulas
# apart?

# %%
# Answer: no. P(min(U, V) > t) = 1 - 2t + delta(t) depends on the diagonal alone.
for copula in copulas.values():
    assert np.isclose(copula.volume([0.3, 0.3], [1, 1]), 1 - 2 * 0.3 + 0.3**2)

# %% [markdown]
# **3.** Is there a diagonal that belongs to one copula only?

# %%
# Answer: delta(t) = t. Then U = V, and the copula is M.
only = dc.FrechetClass([has_diagonal(lambda t: t)]).bounds(dc.lp.C(0.3, 0.8))
assert np.allclose([only.lower, only.upper], 0.3)
