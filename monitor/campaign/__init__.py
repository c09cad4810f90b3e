"""Analyses a campaign (a series of fatigue tests): compares predicted with observed lives, and fits an S-N curve."""

from .results import Campaign, CampaignTest, load_results

__all__ = ["Campaign", "CampaignTest", "load_results"]
