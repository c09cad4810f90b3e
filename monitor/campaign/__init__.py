"""Many tests at once: predicted against observed lives, and a fitted S-N curve."""

from .results import Campaign, CampaignTest, load_results

__all__ = ["Campaign", "CampaignTest", "load_results"]
