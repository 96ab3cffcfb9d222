// Random numbers from counters, so that any lane can draw any of them.
#pragma once
#include "core/common.h"

// SplitMix64: the nth number of the stream with a key.
HOT Mask random_bits(Mask key, Mask nth) {
    Mask x = key + (nth + 1) * 0x9e3779b97f4a7c15ull;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ull;
    x = (x ^ x >> 27) * 0x94d049bb133111ebull;
    return x ^ x >> 31;
}

// The numbers of one counter.
struct Stream {
    Mask key;

    HOT explicit Stream(Mask counter) : key(random_bits(0, counter)) {}

    // The nth as one of the whole numbers below `count`, or as a share of 1.
    HOT int choice(int nth, int count) const { return (random_bits(key, nth) >> 32) * count >> 32; }
    HOT double share(int nth) const { return choice(nth, 1 << 30) * 0x1p-30; }
};
