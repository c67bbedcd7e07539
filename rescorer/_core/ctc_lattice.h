// The lattice that the CTC search writes as it goes, and clears of what can no longer win.
#pragma once

#include "common.h"

// All that the models remember of the words so far.
struct Context {
  int64_t state = 0, phrase_state = 0;
  float credit = 0;  // for a phrase that is begun; it only steers the pruning
};

// What a hypothesis has done since its last word ended.
struct Trail {
  int32_t node = 0;            // where that was
  int32_t text = -1;           // the last link of its spelling
  int32_t start = 0, end = 0;  // the frames of that spelling
  float acoustic = 0;
};

class GrowingLattice {
 public:
  struct Arc {
    Trail trail;
    int32_t target;
    float language, spelling;
    float excess;  // over the best path into the target
  };

  struct Finished {
    Ints source, target, word, frames;
    Floats acoustic, language, spelling;
    std::string words;  // one a line, from the id 1 on
  };

  int32_t link(int32_t text, int32_t segment) {
    links_.push_back({text, segment});
    return int32_t(links_.size()) - 1;
  }

  // Whether it has grown so far that pruning costs no more than a constant for each arc.
  bool is_due() const { return arcs.size() + links_.size() > 2 * kept_ + (1 << 18); }

  // Keeps what is within `beam` of the best way to one of these trails, and renumbers them.
  void prune(const std::vector<Trail*>& alive, float beam);

  // The last node ends the utterance. A word's arc spans its frames, and empty arcs the silences.
  Finished finish(const std::vector<std::string>& segments, int32_t frames, float beam);

  std::vector<Context> nodes;
  std::vector<Arc> arcs;  // those into a node come before those out of it

 private:
  struct Link {
    int32_t previous, segment;
  };
  std::vector<Link> links_;
  size_t kept_ = 0;
};
