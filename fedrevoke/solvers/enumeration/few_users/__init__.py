"""Every equilibrium of any payoff for a few users, by branch and prune over their strategies.

A *pattern* puts each user at the lower bound, at the upper bound, or free between them. `boxes` halves the
boxes of each pattern, `contractors` drops those that hold no equilibrium, and `newton` shrinks the rest.
`method` runs the search. docs/methods/few-users.md has an example.
"""
