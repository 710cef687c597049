# %% [markdown]
# # Capital for two insurance lines
#
# An insurer must hold the 99% Value-at-Risk of its yearly loss from fire and from liability.
# It knows the law of each line, in millions, but little about how they depend on each other.
# Each thing that it learns narrows the range in which the capital must lie.

# %%
from scipy import stats

import discop as dc
from discop import risk
from discop.lp import exceedance, extends

LEVEL = 0.99
lines = [stats.lognorm(0.9, scale=10), stats.lomax(3, scale=25)]

alone = [risk.value_at_risk(line, LEVEL) for line in lines]
print(f"Fire alone needs {alone[0]:.1f}, liability {alone[1]:.1f}; added up, {sum(alone):.1f}.")

# %% [markdown]
# The sum is not the worst case: Value-at-Risk is not subadditive.
#
# Two experts limit how often both lines have a bad year together. Then a catastrophe model
# gives a table for 1,000 years. Its rows rank the fire loss: the lowest 80%, the next 15%, the
# next 4% and the top 1%. Its columns rank liability in the same way. All numbers are made up.

# %%
model = dc.Subcopula.from_table([[661, 111, 24, 4], [111, 26, 10, 3], [24, 10, 4, 2], [4, 3, 2, 1]])

knowledge = [
    ("both pass their 1-in-100 loss at most once in 500 years", exceedance(0.99, 0.99) <= 0.002),
    ("both pass their 1-in-50 loss at most once in 300 years", exceedance(0.98, 0.98) <= 1 / 300),
    ("the table of the catastrophe model", extends(model)),
]

known = []
bounds = risk.var_bounds(lines, LEVEL)
print(f"{bounds.lower:6.1f} to {bounds.upper:6.1f}   with the margins only")
for words, statement in knowledge:
    known.append(statement)
    bounds = risk.var_bounds(lines, LEVEL, known)
    print(f"{bounds.lower:6.1f} to {bounds.upper:6.1f}   and {words}")

# %% [markdown]
# The ends are guaranteed, and they are no exaggeration: the result carries a copula that fits
# all three statements and comes within `gap` of the worst case. Under it, one year in a hundred
# costs that much or more.

# %%
print(bounds)
assert all(statement.holds(bounds.maximizer) for statement in known)
years = dc.Joint(bounds.maximizer, lines).sample(500_000, rng=0).sum(axis=1)
attained = bounds.upper - bounds.gap
print(f"In {(years >= attained).mean():.2%} of simulated years the loss reaches {attained:.1f}.")
