// A crew: the teams that work on one item together. On the host it is a single team.
//
// A launch of few items would leave most of a card idle, so it gives each a larger crew. No result
// may depend on that size. The first team is the *leader*, which does what cannot be shared.
#pragma once
#include "core/common.h"

constexpr int MOST_TEAMS = 16;

HOT bool is_leader() { return team_number() == 0; }
HOT int crew_lane() { return team_number() * LANES + lane(); }
HOT int crew_lanes() { return crew_size() * LANES; }

// The tiles of some points that fall to this team, in rising order: in each step some of one block
// of 32. Where the blocks are few, up to four teams share one.
struct OwnTiles {
    int points, step, end, doublings = 0;

    HOT explicit OwnTiles(int points)
        : points(points), step(team_number()), end(tiles_for(tiles_for(points))) {
        while (LANES > 1 && doublings < 2 && end < crew_size()) ++doublings, end *= 2;
    }

    HOT explicit operator bool() const { return step < end; }
    HOT void operator++() { step += crew_size(); }
    HOT int block() const { return step >> doublings; }
    HOT Bits tiles() const {
        const Bits pattern = doublings == 0 ? ~0u : doublings == 1 ? 0x55555555u : 0x11111111u;
        return present(block(), tiles_for(points)) & pattern << (step - (block() << doublings));
    }
};
