"""The algorithms, and nothing else. `lcp.table` puts them in order.

Glossary, after Illés, Nagy and Terlaky, *Polynomial interior point algorithms for general LCPs*:

    M, q    the data; s = Mx + q
    g, z    the two sides of a complementary pair: the gap between x and a bound, and that bound's multiplier.
            In the plain LCP they are the paper's x and s.
    m       the number of pairs: the paper's n
    a       the right-hand side of the Newton system (5): z Δg + g Δz = a
    mu      the mean of the products g z, or a target for them
    theta   a step length
    kappa   the κ of P*(κ); `kappa_max` is the paper's κ̃
    load    the largest s_i of the wrong sign at the point of the box nearest 0. The word is ours.
    rest    that point
"""
