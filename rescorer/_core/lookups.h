// Small tables for a search that asks the same questions frame after frame.
#pragma once

#include "scorer.h"

// A running hash. At 64 bits, two things that a search holds at once never share one in practice.
inline uint64_t hash_on(uint64_t hash, uint64_t value) {
  hash = mix(hash + value + 1);
  return hash ^ (hash >> 32);
}

// Numbers hashes in order of first appearance. Clearing is free.
class Numbering {
 public:
  void clear() { ++era_, size_ = 0; }

  // A new hash gets the count of those before it.
  size_t operator()(uint64_t hash) {
    if (4 * size_t(size_) >= slots_.size()) grow();
    Slot& slot = find(hash);
    if (slot.era != era_) slot = {hash, era_, size_++};
    return slot.number;
  }

 private:
  struct Slot {
    uint64_t hash = 0;
    uint32_t era = 0, number = 0;
  };

  Slot& find(uint64_t hash) {
    for (size_t at = hash;; ++at) {
      Slot& slot = slots_[at &= slots_.size() - 1];
      if (slot.era != era_ || slot.hash == hash) return slot;
    }
  }

  void grow() {
    std::vector<Slot> old(2 * slots_.size());
    old.swap(slots_);
    for (const Slot& slot : old) {
      if (slot.era == era_) find(slot.hash) = slot;
    }
  }

  std::vector<Slot> slots_{256};
  uint32_t era_ = 1, size_ = 0;
};

// Remembers a model's recent answers. With no model, every word is free.
class CachedScorer {
 public:
  explicit CachedScorer(nb::handle model)
      : scorer_(model.is_none() ? nullptr : scorer_of(model)), cache_(scorer_ ? kSize : 0) {}

  int64_t start() const { return scorer_ ? scorer_->start() : 0; }
  void clear() { steps_.clear(), missed_.clear(), askers_.clear(); }

  // A word of -1 leaves the state as it is.
  void ask(int64_t state, int32_t word) {
    steps_.push_back({state, 0});
    if (!scorer_ || word < 0) return;
    const Cached& cached = slot({state, word});
    if (cached.query.state == state && cached.query.word == word) {
      steps_.back() = cached.step;
    } else {
      missed_.push_back({state, word}), askers_.push_back(int32_t(steps_.size()) - 1);
    }
  }

  // To all that was asked since `clear`.
  const std::vector<Step>& answers() {
    if (missed_.empty()) return steps_;
    found_.clear();
    scorer_->advance(missed_, found_);
    for (size_t i = 0; i < missed_.size(); ++i) {
      Step step = found_[i];
      step.log_prob = step.log_prob > kLogZero ? std::min(step.log_prob, -kLogZero) : kLogZero;
      slot(missed_[i]) = {missed_[i], steps_[askers_[i]] = step};
    }
    return steps_;
  }

 private:
  static constexpr size_t kSize = 1 << 11;
  static constexpr float kLogZero = -227.955924f;  // ARPA's -99

  struct Cached {
    Query query{0, -1};
    Step step;
  };
  Cached& slot(Query query) { return cache_[hash_on(mix(query.state), query.word) % kSize]; }

  std::unique_ptr<Scorer> scorer_;
  std::vector<Cached> cache_;
  std::vector<Query> missed_;
  std::vector<Step> steps_, found_;
  Ints askers_;
};
