// The alignment of two networks of words, such as transcripts with alternatives.
#include "common.h"

namespace {

// The fewest errors win. Ties fall as in sclite: by its costs, and then by the fewest empty arcs.
constexpr int64_t kError = int64_t(1) << 42, kPoint = int64_t(1) << 20, kEmpty = 1;
constexpr int64_t kGap = kError + 3 * kPoint, kSubstitution = kError + 4 * kPoint;
constexpr int64_t kOmission = 2 * kPoint, kFar = int64_t(1) << 62;

// Arcs count from 1, and arc 0 leads into the start. Unit 0 is none, and -u is an optional u.
struct Network {
  Ints source{0}, unit{0};
  std::vector<Ints> into;
  int32_t end = 0;

  Network(In<int32_t> sources, In<int32_t> targets, In<int32_t> units) : into(sources.size() + 1) {
    size_t arcs = sources.size();
    require(targets.size() == arcs && units.size() == arcs, "the network's arrays disagree");
    require_within(sources.data(), arcs, 0, arcs + 1, "a state does not exist");
    require_within(targets.data(), arcs, 1, arcs + 1, "a state does not exist");
    require_within(units.data(), arcs, -kMaxIndex, kMaxIndex, "a unit is out of range");
    std::vector<bool> left(arcs + 1);
    into[0].push_back(0);
    for (size_t a = 0; a < arcs; ++a) {
      left[sources(a)] = true;
      require(!into[sources(a)].empty() && !left[targets(a)], "the arcs are not in order");
      source.push_back(sources(a)), unit.push_back(units(a));
      into[end = targets(a)].push_back(int32_t(a + 1));
    }
  }

  size_t size() const { return unit.size(); }
  const Ints& before(size_t arc) const { return into[source[arc]]; }
  int64_t gap(size_t arc) const { return unit[arc] > 0 ? kGap : unit[arc] ? kOmission : kEmpty; }
};

class Table {
 public:
  Table(const Network& reference, const Network& hypothesis)
      : ref_(reference), hyp_(hypothesis), cells_(ref_.size() * hyp_.size()) {
    std::vector<int64_t> earlier(ref_.size(), kFar);  // the best over the arcs before h
    for (size_t h = 0; h < hyp_.size(); ++h) {
      if (h == 1 || (h && hyp_.source[h] != hyp_.source[h - 1])) {
        std::fill(earlier.begin(), earlier.end(), kFar);
        for (int32_t g : hyp_.before(h)) {
          for (size_t r = 0; r < ref_.size(); ++r) earlier[r] = std::min(earlier[r], cell(r, g));
        }
      }
      cell(0, h) = h ? earlier[0] + hyp_.gap(h) : 0;
      for (size_t r = 1; r < ref_.size(); ++r) {
        int64_t best = earlier[r] + hyp_.gap(h), both = pair(r, h);
        for (int32_t q : ref_.before(r))
          best = std::min({best, earlier[q] + both, cell(q, h) + ref_.gap(r)});
        cell(r, h) = best;
      }
    }
  }

  // From the end: the diagonal, else an insertion, else a deletion.
  void trace(Ints& in_reference, Ints& in_hypothesis) {
    for (Place at = best(ref_.into[ref_.end], hyp_.into[hyp_.end]); at.r || at.h;) {
      Place from = best(ref_.before(at.r), hyp_.before(at.h));
      if (!at.r || !at.h || from.cost + pair(at.r, at.h) != at.cost) {
        from = best({at.r}, hyp_.before(at.h));
        if (!at.h || from.cost + hyp_.gap(at.h) != at.cost) from = best(ref_.before(at.r), {at.h});
      }
      in_reference.push_back(from.r == at.r ? -1 : at.r - 1);
      in_hypothesis.push_back(from.h == at.h ? -1 : at.h - 1);
      at = from;
    }
    std::reverse(in_reference.begin(), in_reference.end());
    std::reverse(in_hypothesis.begin(), in_hypothesis.end());
  }

 private:
  struct Place {
    int32_t r, h;
    int64_t cost;
  };

  int64_t& cell(size_t r, size_t h) { return cells_[h * ref_.size() + r]; }

  int64_t pair(size_t r, size_t h) const {
    int32_t wanted = std::abs(ref_.unit[r]), given = std::abs(hyp_.unit[h]);
    return !wanted || !given ? 2 * kSubstitution : wanted == given ? 0 : kSubstitution;
  }

  Place best(const Ints& rs, const Ints& hs) {
    Place found{0, 0, std::numeric_limits<int64_t>::max()};
    for (int32_t r : rs) {
      for (int32_t h : hs) {
        if (cell(r, h) < found.cost) found = {r, h, cell(r, h)};
      }
    }
    return found;
  }

  const Network &ref_, &hyp_;
  std::vector<int64_t> cells_;
};

// The aligned pairs of arcs, -1 for a gap. Each network ends where its last arc does.
nb::tuple align_networks(In<int32_t> ref_source, In<int32_t> ref_target, In<int32_t> ref_unit,
                         In<int32_t> hyp_source, In<int32_t> hyp_target, In<int32_t> hyp_unit) {
  Ints in_reference, in_hypothesis;
  without_gil([&] {
    Network reference(ref_source, ref_target, ref_unit);
    Network hypothesis(hyp_source, hyp_target, hyp_unit);
    Table(reference, hypothesis).trace(in_reference, in_hypothesis);
  });
  return to_tuple(in_reference, in_hypothesis);
}

}  // namespace

void bind_network_align(nb::module_& m) { m.def("align_networks", align_networks); }
