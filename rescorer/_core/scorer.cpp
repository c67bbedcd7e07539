// Models that are made of others: a Python function, and a mixture of two.
#include "scorer.h"

namespace {

class CallbackScorer : public Scorer {
 public:
  CallbackScorer(int64_t start, nb::handle advance) : start_(start), advance_(advance) {}

  int64_t start() const override { return start_; }

  void advance(const std::vector<Query>& queries, std::vector<Step>& steps) override {
    if (queries.empty()) return;
    std::vector<int64_t> states;
    Ints words;
    for (Query query : queries) states.push_back(query.state), words.push_back(query.word);
    nb::gil_scoped_acquire acquired;
    nb::object answer = advance_(to_numpy(states), to_numpy(words));
    auto next = nb::cast<In<int64_t>>(answer[0]);
    auto log_probs = nb::cast<In<float>>(answer[1]);
    require(next.size() == queries.size() && log_probs.size() == queries.size(),
            "the model's answer has a wrong length");
    for (size_t i = 0; i < queries.size(); ++i) steps.push_back({next(i), log_probs(i)});
  }

 private:
  int64_t start_;
  nb::handle advance_;
};

// Two back-off models over one vocabulary. A state holds theirs side by side.
class Interpolation : public NativeModel, public Scorer {
 public:
  Interpolation(const NativeModel& first, const NativeModel& second, float share)
      : models_{&first, &second}, scorers_{first.scorer(), second.scorer()}, share_(share) {
    require(share > 0 && share < 1, "the second model's share is not between 0 and 1");
  }

  std::unique_ptr<Scorer> scorer() const override {
    return std::make_unique<Interpolation>(*models_[0], *models_[1], share_);
  }

  int64_t start() const override { return scorers_[0]->start() << 32 | scorers_[1]->start(); }

  void advance(const std::vector<Query>& queries, std::vector<Step>& steps) override {
    for (int i : {0, 1}) {
      queries_ = queries, steps_[i].clear();
      for (Query& query : queries_) query.state = i ? query.state & 0xFFFFFFFF : query.state >> 32;
      scorers_[i]->advance(queries_, steps_[i]);
    }
    for (size_t i = 0; i < queries.size(); ++i) {
      Step a = steps_[0][i], b = steps_[1][i];
      float most = std::max(a.log_prob, b.log_prob);
      float sum = (1 - share_) * std::exp(a.log_prob - most) + share_ * std::exp(b.log_prob - most);
      steps.push_back({a.state << 32 | b.state, most + std::log(sum)});
    }
  }

 private:
  const NativeModel* models_[2];
  std::unique_ptr<Scorer> scorers_[2];
  float share_;
  std::vector<Query> queries_;
  std::vector<Step> steps_[2];
};

}  // namespace

std::unique_ptr<Scorer> scorer_of(nb::handle model) {
  if (nb::isinstance<NativeModel>(model)) return nb::cast<const NativeModel*>(model)->scorer();
  return std::make_unique<CallbackScorer>(nb::cast<int64_t>(model[0]), nb::object(model[1]));
}

void bind_scorer(nb::module_& m) {
  nb::class_<Interpolation, NativeModel>(m, "Interpolation")
      .def(nb::init<const NativeModel&, const NativeModel&, float>(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>());
}
