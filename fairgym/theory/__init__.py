"""The mathematics that all games share."""
