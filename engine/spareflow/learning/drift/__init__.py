"""How real fleets depart from one renewal law, learnt from their records."""
