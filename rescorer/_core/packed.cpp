// Look-up in the bit-packed n-gram model that rescorer/lm/packed.py describes. It is too large to
// check when it is opened, so each index is clamped as it is read.
#include <nanobind/stl/vector.h>

#include "scorer.h"
#include "trie.h"

namespace {

constexpr int kBlockShift = 5;  // records that share one entry of `bases`, as a power of 2
constexpr size_t kBatch = 128;

// One field of a run of records. Eight bytes of padding follow them.
struct Field {
  const uint8_t* bytes = nullptr;
  size_t stride = 0, offset = 0;  // bits
  uint64_t mask = 0;

  const uint8_t* operator+(int32_t i) const { return bytes + (i * stride + offset) / 8; }
  int32_t operator[](int32_t i) const {
    uint64_t bits;
    std::memcpy(&bits, *this + i, sizeof bits);
    return int32_t(bits >> (i * stride + offset) % 8 & mask);
  }
};

struct Range {
  int32_t begin = 0, end = 0;
};

// The n-grams of one order above the first.
class PackedLevel {
 public:
  PackedLevel(int32_t count, Bytes records, In<int32_t> widths, In<int32_t> bases,
              In<float> log_probs, In<float> backoffs)
      : count(count), records_(records), bases_(bases), log_probs_(log_probs), backoffs_(backoffs) {
    require(widths.size() == 5, "a packed n-gram has five fields");
    require_within(widths.data(), 5, 0, 32, "a field of a packed n-gram is too wide");
    size_t stride = std::accumulate(widths.data(), widths.data() + 5, size_t(0)), offset = 0, i = 0;
    for (Field* field : {&word, &log_prob_, &backoff_, &child_, &suffix}) {
      *field = {records.data(), stride, offset, (uint64_t(1) << widths(i)) - 1};
      offset += widths(i++);
    }
    require(count >= 0 && count < kMaxIndex &&
                records.size() >= (size_t(count) + 1) * stride / 8 + 8 &&
                log_probs.size() > log_prob_.mask && backoffs.size() > backoff_.mask,
            "the sizes of the packed n-gram tables disagree");
  }

  bool has_children() const { return bases_.size() > size_t(count >> kBlockShift); }
  float log_prob(int32_t i) const { return log_probs_.data()[log_prob_[i]]; }
  float backoff(int32_t i) const { return backoffs_.data()[backoff_[i]]; }
  int64_t first_child(int32_t i) const {
    return int64_t(bases_.data()[i >> kBlockShift]) + child_[i];
  }

  int32_t count;
  Field word, suffix;

 private:
  Bytes records_;
  In<int32_t> bases_;
  In<float> log_probs_, backoffs_;
  Field log_prob_, backoff_, child_;
};

// An n-gram: its order, and its place among those of that order. A word's place is its id.
struct Node {
  int32_t order, at;
};

class PackedModel : public NativeModel {
 public:
  PackedModel(In<float> log_probs, In<float> backoffs, In<int32_t> first_child,
              std::vector<PackedLevel> levels)
      : log_probs_(log_probs),
        backoffs_(backoffs),
        first_child_(first_child),
        levels_(std::move(levels)),
        offsets_{0, 1, 1 + int64_t(log_probs.size())} {
    require(!levels_.empty() && log_probs.size() > kSentenceEnd &&
                backoffs.size() == log_probs.size() && first_child.size() == log_probs.size() + 1,
            "the sizes of the packed n-gram tables disagree");
    for (const PackedLevel& level : levels_) {
      require(level.has_children() || &level == &levels_.back(), "a packed order lacks its links");
      offsets_.push_back(offsets_.back() + level.count);
    }
    require(offsets_.back() < kMaxIndex, "there are too many n-grams");
  }

  int32_t order() const { return int32_t(levels_.size()) + 1; }
  int32_t words() const { return int32_t(log_probs_.size()); }
  const PackedLevel& level(int32_t order) const { return levels_[order - 2]; }

  float log_prob(Node n) const {
    return n.order == 1 ? log_probs_.data()[n.at] : level(n.order).log_prob(n.at);
  }
  float backoff(Node n) const {
    return n.order == 1 ? backoffs_.data()[n.at] : level(n.order).backoff(n.at);
  }

  Range children(Node n) const {
    auto bound = [&](int32_t i) {
      int64_t first = n.order == 1 ? first_child_.data()[i] : level(n.order).first_child(i);
      return int32_t(std::clamp<int64_t>(first, 0, level(n.order + 1).count));
    };
    int32_t begin = bound(n.at);
    return {begin, std::max(begin, bound(n.at + 1))};
  }

  Node suffix(Node n) const {
    if (n.order == 1) return {0, 0};
    const PackedLevel& own = level(n.order);
    int32_t at = n.order == 2 ? own.word[n.at] : own.suffix[n.at];
    return at < offsets_[n.order] - offsets_[n.order - 1] ? Node{n.order - 1, at} : Node{0, 0};
  }

  // The state of a history: without the words that change no score, so that more paths merge.
  int64_t state(Node n) const {
    for (; n.order && backoff(n) == 0; n = suffix(n)) {
      if (Range range = children(n); range.begin < range.end) break;
    }
    return offsets_[n.order] + n.at;
  }

  Node node(int64_t state) const {
    require(state >= 0 && state < offsets_[order()], "a state is not the model's");
    int32_t n = 0;
    while (offsets_[n + 1] <= state) ++n;
    return {n, int32_t(state - offsets_[n])};
  }

  std::unique_ptr<Scorer> scorer() const override;

 private:
  In<float> log_probs_, backoffs_;
  In<int32_t> first_child_;
  std::vector<PackedLevel> levels_;
  std::vector<int64_t> offsets_;
};

// Looks for one more word after each of a batch of histories of one order.
class Extender {
 public:
  explicit Extender(const PackedModel& model) : model_(model) {}

  void start(int32_t order) { order_ = order, searches_.clear(), asked_.clear(); }

  void ask(size_t asker, int32_t history, int32_t word) {
    Range range = model_.children({order_, history});
    // The words are distinct and sorted. Among word classes most are there, which leaves few places.
    int32_t count = range.end - range.begin, after = model_.words() - word;
    range = {range.begin + std::max(count - after, 0), range.begin + std::min(count, word + 1)};
    searches_.add(model_.level(order_ + 1).word, std::min(range.begin, range.end), range.end, word);
    asked_.push_back({asker, range.end, word});
  }

  // Calls `answer` with each asker and its n-gram's place, or -1.
  template <class Answer>
  void finish(Answer&& answer) {
    const Field words = model_.level(order_ + 1).word;
    searches_.run(words);
    for (size_t k = 0; k < asked_.size(); ++k) {
      int32_t at = searches_[k];
      answer(asked_[k].asker, at < asked_[k].end && words[at] == asked_[k].word ? at : -1);
    }
  }

 private:
  struct Asked {
    size_t asker;
    int32_t end, word;
  };
  const PackedModel& model_;
  int32_t order_ = 1;
  Searches searches_;
  std::vector<Asked> asked_;
};

class PackedScorer : public Scorer {
 public:
  explicit PackedScorer(const PackedModel& model) : model_(model), extender_(model) {}

  int64_t start() const override { return model_.state({1, kSentenceStart}); }

  void advance(const std::vector<Query>& queries, std::vector<Step>& steps) override {
    for (size_t first = 0; first < queries.size(); first += kBatch) {
      advance(&queries[first], std::min(kBatch, queries.size() - first), steps);
    }
  }

 private:
  struct Walk {
    Node history, next;  // `next` has order 0 until it is found
    float log_prob;
    bool is_scored;
  };

  // An n-gram of the top order is no state, so the walk goes on to find its suffix.
  void advance(const Query* queries, size_t count, std::vector<Step>& steps) {
    Walk walks[kBatch];
    for (size_t i = 0; i < count; ++i) {
      require(queries[i].word >= 0 && queries[i].word < model_.words(), "a word is not the model's");
      walks[i] = {model_.node(queries[i].state), {0, 0}, 0, false};
    }
    for (int32_t n = model_.order() - 1; n > 0; --n) {
      extender_.start(n);
      for (size_t i = 0; i < count; ++i) {
        if (walks[i].history.order == n) extender_.ask(i, walks[i].history.at, queries[i].word);
      }
      extender_.finish([&](size_t i, int32_t at) {
        Walk& walk = walks[i];
        if (!walk.is_scored) {
          walk.log_prob += at < 0 ? model_.backoff(walk.history) : model_.log_prob({n + 1, at});
          walk.is_scored = at >= 0;
        }
        if (at >= 0 && n + 1 < model_.order()) walk.next = {n + 1, at};
        walk.history = walk.next.order ? Node{0, 0} : model_.suffix(walk.history);
      });
    }
    for (size_t i = 0; i < count; ++i) {
      Walk& walk = walks[i];
      Node word{1, queries[i].word};
      if (!walk.is_scored) walk.log_prob += model_.log_prob(word);
      steps.push_back({model_.state(walk.next.order ? walk.next : word), walk.log_prob});
    }
  }

  const PackedModel& model_;
  Extender extender_;
};

std::unique_ptr<Scorer> PackedModel::scorer() const {
  return std::make_unique<PackedScorer>(*this);
}

// Needs no suffix links. Neighbouring rows with one history look it up once.
void score_batch(const PackedModel& model, const int32_t* rows, size_t count, size_t width,
                 Extender& extender, Ints& places, float* log_probs) {
  int32_t longest = int32_t(std::min<size_t>(width, model.order())) - 1;
  auto last = [&](size_t row) { return rows + (row + 1) * width - 1; };
  size_t heads[kBatch], history_of[kBatch], histories = 0;
  for (size_t i = 0; i < count; ++i) {
    if (i == 0 || !std::equal(last(i) - longest, last(i), last(i - 1) - longest)) {
      heads[histories++] = i;
    }
    history_of[i] = histories - 1;
    log_probs[i] = model.log_prob({1, *last(i)});
  }
  bool is_listed[kBatch];  // whether the row's n-gram of the order below is there
  std::fill_n(is_listed, count, true);
  places.resize(histories);
  for (int32_t length = 1; length <= longest; ++length) {
    for (size_t h = 0; h < histories; ++h) {
      if (length == 1 || places[h] >= 0) places[h] = last(heads[h])[-length];
    }
    for (int32_t n = 1; n < length; ++n) {
      extender.start(n);
      for (size_t h = 0; h < histories; ++h) {
        if (places[h] >= 0) extender.ask(h, places[h], last(heads[h])[n - length]);
      }
      extender.finish([&](size_t h, int32_t at) { places[h] = at; });
    }
    extender.start(length);
    for (size_t i = 0; i < count; ++i) {
      int32_t history = places[history_of[i]];
      if (history < 0) continue;
      log_probs[i] += model.backoff({length, history});
      if (is_listed[i]) extender.ask(i, history, *last(i));
    }
    extender.finish([&](size_t i, int32_t at) {
      if ((is_listed[i] = at >= 0)) log_probs[i] = model.log_prob({length + 1, at});
    });
  }
}

nb::object score_rows(const PackedModel& model, In<int32_t> rows, size_t width) {
  require(width > 0 && rows.size() % width == 0, "the rows have a wrong size");
  require_within(rows.data(), rows.size(), 0, model.words(), "a word is not the model's");
  Floats log_probs(rows.size() / width);
  without_gil([&] {
    Extender extender(model);
    Ints places;
    for (size_t i = 0; i < log_probs.size(); i += kBatch) {
      size_t count = std::min(kBatch, log_probs.size() - i);
      score_batch(model, rows.data() + i * width, count, width, extender, places, &log_probs[i]);
    }
  });
  return to_numpy(log_probs);
}

// Writes one field of each record, where there are only zeros yet.
void pack_field(nb::ndarray<uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu> records,
                size_t stride, size_t offset, In<int32_t> values) {
  require(offset <= stride && records.size() >= values.size() * stride / 8 + 8,
          "the records are too few");
  nb::gil_scoped_release released;
  for (size_t i = 0, bit = offset; i < values.size(); ++i, bit += stride) {
    uint64_t bits;
    std::memcpy(&bits, records.data() + bit / 8, sizeof bits);
    bits |= uint64_t(uint32_t(values(i))) << bit % 8;
    std::memcpy(records.data() + bit / 8, &bits, sizeof bits);
  }
}

}  // namespace

void bind_packed(nb::module_& m) {
  m.attr("PACKED_BLOCK") = 1 << kBlockShift;
  m.def("pack_field", pack_field, nb::arg().noconvert(), nb::arg(), nb::arg(), nb::arg());
  nb::class_<PackedLevel>(m, "PackedLevel")
      .def(nb::init<int32_t, Bytes, In<int32_t>, In<int32_t>, In<float>, In<float>>());
  nb::class_<PackedModel, NativeModel>(m, "PackedModel")
      .def(nb::init<In<float>, In<float>, In<int32_t>, std::vector<PackedLevel>>())
      .def("score_rows", score_rows);
}
