// What lattice expansion and the CTC search ask of a language model.
#pragma once

#include <memory>

#include "common.h"

struct Step {
  int64_t state;
  float log_prob;
};

struct Query {
  int64_t state;
  int32_t word;
};

// One thread's use of a model, with its working memory.
struct Scorer {
  virtual ~Scorer() = default;
  virtual int64_t start() const = 0;
  virtual void advance(const std::vector<Query>& queries, std::vector<Step>& steps) = 0;
};

// A model that the core can query without Python. It is shared between threads.
struct NativeModel {
  virtual ~NativeModel() = default;
  virtual std::unique_ptr<Scorer> scorer() const = 0;
};

// For a NativeModel, or a start state and a Python function. `model` must outlive the result.
std::unique_ptr<Scorer> scorer_of(nb::handle model);

// Binary searches run in step. A model's look-ups wait for memory, and this way they wait together.
class Searches {
 public:
  void clear() { searches_.clear(), open_.clear(); }

  // `Values` is a pointer, or acts like one.
  template <class Values>
  void add(const Values& values, int32_t low, int32_t high, int32_t key) {
    if (high > low) PREFETCH(values + (low + (high - low - 1) / 2));
    if (high > low) open_.push_back(int32_t(searches_.size()));
    searches_.push_back({low, high - low, key});
  }

  template <class Values>
  void run(const Values values) {
    for (size_t count = open_.size(); count > 0;) {
      size_t still = 0;
      for (size_t i = 0; i < count; ++i) {
        Search& search = searches_[open_[still] = open_[i]];
        int32_t half = search.count / 2, above = -int32_t(values[search.low + half] < search.key);
        search.low += (half + 1) & above;
        search.count = half - (~search.count & 1 & above);
        PREFETCH(values + (search.low + search.count / 2));
        still += search.count > 0;
      }
      count = still;
    }
  }

  // The first position of the i-th range whose value is not below its key.
  int32_t operator[](size_t i) const { return searches_[i].low; }

 private:
  struct Search {
    int32_t low, count, key;
  };
  std::vector<Search> searches_;
  Ints open_;
};
