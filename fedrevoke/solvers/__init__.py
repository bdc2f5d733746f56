"""Everything that finds or certifies an equilibrium.

The terms that these modules share. Of a game:

- A *row* is a group of `count` identical users. An array over users has one value for each row.
- `d` is each user's choice, in a *range* from `d_min` to `d_max`. A *profile* is a choice for every row.
- A *sum* is a total that enters the payoff, over the other users or over a user's neighbours. Each user adds
  a *term* to it. A game without sums over neighbours is *aggregative*.
- The *marginal* and the *curvature* are a payoff's first and second derivatives in the user's own choice.
- A *kink* is where a min or max changes branch. Its *selector* is the difference of the two branches.
- A *length* is a user's own unit of distance at a profile: the larger of their choice and the move that
  markedly changes a part of their marginal, but at most their range (`models.lengths`).
- A shared constraint reads *excess* <= 0. Its *price* is its multiplier, the same for all users.
- A *view* is a game with another formula in place of its payoff, so that the same code evaluates that.

Of solving it:

- A *certificate* bounds, rounding included, each user's distance from a best response and their gain from any
  move. A profile is *certified* if both are within the tolerance.
- A *candidate* is a profile with its certificate, passed or not. An *entry* is one equilibrium of a Solution,
  or one *continuum* of them. A list is *complete* if it is proved to lack none.
- A *root* solves the first-order conditions: each marginal is 0, or presses its user against a bound. It is
  *regular* if the Jacobian of the marginals is invertible there.
- An *enclosure* is an interval that surely holds a value. A *box* is an interval for each coordinate.
- An *enumeration*, or *search*, looks for all equilibria. Its *leaves* are the boxes that it could not
  exclude, and leaves that lie together form a *cluster*.
- A *reduction* turns a game into a simpler one with the same equilibria, or says why that is not proved.
- A *formulation* is the game as a nonlinear program (NLP): the Nash gap, or the KKT system.
- A *route* names the enumerations to try, and what the NLP solvers do afterwards.
"""
