"""Records that are drawn from known laws."""

import numpy as np
from scipy.linalg import expm

RATES = np.array([0.3, 0.2, 0.15, 0])


def lives(law, random, count=300):
    """Units that come into view at any age, if they still work then, and are watched for a while."""
    life = law.rvs(4 * count, random_state=random)
    entry = np.maximum(random.uniform(-1, 1, len(life)) * law.median(), 0)
    end = entry + random.uniform(0.2, 1.5, len(life)) * law.median()
    seen = np.flatnonzero(life > entry)[:count]
    return {"time": np.minimum(life, end)[seen], "event": 1 * (life < end)[seen], "entry": entry[seen]}


def inspected_lives(law, random, count=300):
    """Each is looked at three times."""
    life = law.rvs(count, random_state=random)[:, None]
    looks = np.cumsum(random.uniform(0.3, 0.7, (count, 3)), axis=1) * law.median()
    return {
        "last_working": np.where(looks < life, looks, 0).max(axis=1),
        "first_failed": np.where(looks >= life, looks, np.inf).min(axis=1),
    }


def wear(random, shape=1.5, scale=0.5, assets=30, digits=12):
    intervals = random.uniform(0.5, 2.5, (assets, 6))
    rises = random.gamma(shape * intervals, scale)
    return {
        "asset": np.repeat(np.arange(assets), 6),
        "time": intervals.cumsum(axis=1).ravel(),
        "wear": rises.cumsum(axis=1).round(digits).ravel(),
    }


def matrix(rates=RATES, time=1):
    return expm(time * (np.diag(rates[:-1], 1) - np.diag(rates)))


def ratings(random, rates=RATES, count=600):
    before = random.integers(0, 3, count)
    after = (random.random((count, 1)) > matrix(rates, 2).cumsum(axis=1)[before]).sum(axis=1)
    return {"before": before, "after": after, "interval": np.full(count, 2)}
