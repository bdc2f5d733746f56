"""The game in which each user keeps everything (`d_max`) or nothing (`d_min`).

`gains` bounds what a switch is worth, `search` excludes profiles with those bounds, and `listing` certifies
the rest. `local_search` stands in where the search does not finish, and `mixed` where no profile is left.
"""
