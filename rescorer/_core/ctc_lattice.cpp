#include "ctc_lattice.h"

#include <unordered_map>

#include "text.h"

namespace {

// Drops the items whose number is -1, and gives the others their new places.
template <class T>
void compact(std::vector<T>& items, Ints& number) {
  int32_t kept = 0;
  for (size_t i = 0; i < items.size(); ++i) {
    if (number[i] >= 0) items[number[i] = kept++] = items[i];
  }
  items.resize(kept);
}

}  // namespace

void GrowingLattice::prune(const std::vector<Trail*>& alive, float beam) {
  Floats rest(nodes.size(), kInfinity);
  Ints node_number(nodes.size(), -1), link_number(links_.size(), -1), arc_number(arcs.size(), -1);
  auto keep = [&](const Trail& trail, float excess) {
    rest[trail.node] = std::min(rest[trail.node], excess);
    node_number[trail.node] = 0;
    for (int32_t at = trail.text; at >= 0 && link_number[at] < 0; at = links_[at].previous) {
      link_number[at] = 0;
    }
  };
  for (const Trail* trail : alive) keep(*trail, 0);
  for (size_t a = arcs.size(); a-- > 0;) {
    float excess = arcs[a].excess + rest[arcs[a].target];
    if (excess <= beam) keep(arcs[a].trail, excess), arc_number[a] = 0;
  }
  compact(nodes, node_number), compact(links_, link_number), compact(arcs, arc_number);

  auto relink = [&](int32_t& at) { at = at < 0 ? -1 : link_number[at]; };
  auto renumber = [&](Trail& trail) { trail.node = node_number[trail.node], relink(trail.text); };
  for (Link& link : links_) relink(link.previous);
  for (Arc& arc : arcs) renumber(arc.trail), arc.target = node_number[arc.target];
  for (Trail* trail : alive) renumber(*trail);
  kept_ = arcs.size() + links_.size();
}

GrowingLattice::Finished GrowingLattice::finish(const std::vector<std::string>& segments,
                                                int32_t frames, float beam) {
  Trail last{int32_t(nodes.size()) - 1};
  prune({&last}, beam);

  // A node has one time: where its best word ends, but after all its words have begun.
  Ints time(nodes.size());
  for (Arc& arc : arcs) {
    Trail& trail = arc.trail;
    trail.start = std::max(trail.start, time[trail.node]);
    int32_t end = arc.excess == 0 ? trail.end : std::min(trail.start + 1, trail.end);
    time[arc.target] = std::max({time[arc.target], trail.start, end});
  }
  time.back() = frames;

  Finished out;
  auto add = [&](int32_t source, int32_t target, int32_t word, int32_t length, const Arc& arc) {
    out.source.push_back(source), out.target.push_back(target == last.node ? -1 : target);
    out.word.push_back(word), out.frames.push_back(length);
    out.acoustic.push_back(arc.trail.acoustic), out.language.push_back(arc.language);
    out.spelling.push_back(arc.spelling);
  };
  WordTable words;
  std::unordered_map<uint64_t, int32_t> after_silence;
  std::string text;
  for (const Arc& arc : arcs) {
    text.clear();
    for (int32_t at = arc.trail.text; at >= 0; at = links_[at].previous) {
      const std::string& segment = segments[links_[at].segment];
      text.append(segment.rbegin(), segment.rend());
    }
    std::reverse(text.begin(), text.end());
    int32_t source = arc.trail.node, start = text.empty() ? time[source] : arc.trail.start;
    if (start > time[source]) {
      auto [found, is_new] = after_silence.try_emplace(
          uint64_t(source) << 32 | uint32_t(start), int32_t(nodes.size() + after_silence.size()));
      if (is_new) add(source, found->second, 0, start - time[source], Arc{});
      source = found->second;
    }
    add(source, arc.target, text.empty() ? 0 : words.add(text) + 1, time[arc.target] - start, arc);
  }
  out.words = words.joined();
  return out;
}
