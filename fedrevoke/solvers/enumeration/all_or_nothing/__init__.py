"""The game in which each user keeps everything (`d_max`) or nothing (`d_min`)."""
