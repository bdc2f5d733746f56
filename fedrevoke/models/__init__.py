"""Games, their formulations and their results."""
