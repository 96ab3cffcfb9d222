// What to ask the oracle about overlapping balls that cover all sites, but admit no valid sharing.
//
// A question is whether some ball holds some site. Either answer moves that ball, where asking for
// the site's cluster would only list the ways to share rows.
#pragma once
#include "propagation/probes.h"

struct Question {
    int site = -1, cluster = 0;
};

// Of the sites that a ball of the window may hold and does not yet, the one farthest outside it.
// With `m.culprits`, only those count that would change the count test of that set of choices.
HOT Question dearest_question(const Masks& m) {
    Question best;
    double most = 0;
    for (int i = 0; i < m.window.size; ++i) {
        const int j = m.window.first + i;
        const Farthest found = probe_one(m, i, UNHELD, m.c.hold2(j, m.leeway), HUGE_VALUE);
        const double excess = sqrt(found.far2) - m.c.level(j);
        if (found.site >= 0 && (best.site < 0 || excess > most))
            most = excess, best = {found.site, j};
    }
    return best;
}

// Of the sites that an unopened ball may still hold, the one farthest from the window's first ball.
// With `m.culprits`, only those count that are forced on them, so that a few noes refute them.
HOT Question opening_question(const Masks& m) {
    return {probe_one(m, 0, UNBARRED, -1, HUGE_VALUE).site, m.opened};
}
