// The alignment of two long strings, in memory that grows with their length.
#pragma once

#include "common.h"

// Which move wins a tie. Kaldi's two programs differ.
enum class Ties {
  kComputeWer,  // an insertion, else a deletion, else the diagonal
  kAlignText,   // the diagonal, else a deletion, else an insertion
};

// Positions of the aligned pairs, -1 for a gap.
struct Pairs {
  Ints reference, hypothesis;
};

// The reference's units are from 0 up. A hypothesis's may be anything.
Pairs align_strings(const Ints& reference, const Ints& hypothesis, Ties ties);
