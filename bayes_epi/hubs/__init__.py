"""Forecast hubs in the hubverse format: write a round, check a file, and rank a model among the teams."""

from bayes_epi.hubs.checking import check
from bayes_epi.hubs.ranking import Ranking, replay
from bayes_epi.hubs.submission import Submission, hub

__all__ = ["Ranking", "Submission", "check", "hub", "replay"]
