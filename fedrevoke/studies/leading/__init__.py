"""A leader sets parameters, and then the users play (a Stackelberg game).

`lead` is the entry. `trials` solves the users' game at one choice, and every method keeps its best choice
there. `shared_choice` finds what is chosen for everyone, and `per_user` what is chosen for each user.
"""
