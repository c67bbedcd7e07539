// The n-gram lines of ARPA files. Files hold log10; the arrays hold natural logarithms.
#include "text.h"
#include "trie.h"

namespace {

constexpr double kLn10 = 2.302585092994046, kLogZero = -99;

float read_log(Scanner& scanner, std::string_view field, const char* what) {
  double value;
  if (!parse_number(field, value) || value > -kLogZero) {
    scanner.fail(quoted(field) + " is not a " + what);
  }
  return float(std::max(value, kLogZero) * kLn10);
}

// Unigrams add their words to the table; longer n-grams only read it, so threads can share it.
nb::tuple parse_ngrams(const Bytes& text, int order, WordTable& table) {
  Ints rows;
  Floats log_probs, backoffs;
  Scanner scanner(as_text(text));
  without_gil([&] {
    size_t guess = text.size() / (12 + 4 * size_t(order));
    rows.reserve(guess * order), log_probs.reserve(guess), backoffs.reserve(guess);
    std::vector<std::pair<WordTable::Key, int64_t>> pending;  // each with its line
    auto look_up = [&] {
      for (auto& [key, line] : pending) {
        rows.push_back(table.find(key));
        if (rows.back() < 0)
          throw FormatError("the word " + quoted(key.text) + " is not a 1-gram", line);
      }
      pending.clear();
    };
    for (; !scanner.done(); scanner.next_line()) {
      if (pending.size() >= 64) look_up();
      auto field = scanner.field();
      if (field.empty()) continue;
      float log_prob = read_log(scanner, field, "log probability");
      // Toolkits round a probability of 1 to slightly more.
      if (log_prob > 0.01f) scanner.fail("the log probability " + quoted(field) + " is above 0");
      log_probs.push_back(std::min(log_prob, 0.0f));
      for (int i = 0; i < order; ++i) {
        field = scanner.field();
        if (field.empty()) scanner.fail("expected " + std::to_string(order) + " words");
        if (order == 1)
          rows.push_back(table.add(field));
        else
          pending.emplace_back(table.begin_find(field), scanner.line());
      }
      field = scanner.field();
      backoffs.push_back(field.empty() ? 0 : read_log(scanner, field, "back-off weight"));
      if (!scanner.field().empty())
        scanner.fail("too many fields for a " + std::to_string(order) + "-gram");
    }
    look_up();
  });
  return nb::make_tuple(to_numpy(rows), to_numpy(log_probs), to_numpy(backoffs), scanner.line());
}

void append_log(std::string& out, float natural) {
  double value = std::isnan(natural) ? kLogZero : std::clamp(natural / kLn10, kLogZero, -kLogZero);
  auto scaled = uint32_t(std::abs(value) * 1e6 + 0.5);
  if (value < 0 && scaled) out.push_back('-');
  if (std::abs(value) > 98.9999) scaled = 99000000;
  append_number(out, scaled / 1000000);
  if (uint32_t fraction = scaled % 1000000) {
    size_t point = out.size();
    append_number(out, fraction + 1000000);
    out[point] = '.';
  }
}

// The lines of the nodes [begin, end), which are all of one order.
nb::bytes format_ngrams(const Trie& trie, In<float> log_prob, In<float> backoff,
                        const WordTable& table, int order, int32_t begin, int32_t end) {
  require(order >= 1 && order <= trie.order() && begin >= trie.offsets[order] &&
              end <= trie.offsets[order + 1] && table.size() == trie.words() &&
              log_prob.size() == size_t(trie.size()) && backoff.size() == log_prob.size(),
          "the nodes are not of that order");
  std::string out;
  without_gil([&] {
    Ints path(order + 1);  // the n-gram's prefixes, by length
    for (int32_t node = begin; node < end; ++node) {
      path[order] = node;
      for (int n = order - 1; n > 0; --n) {
        if (node == begin) {
          path[n] =
              lower_bound(trie.first_child, trie.offsets[n], trie.offsets[n + 1], path[n + 1] + 1) -
              1;
        }
        while (trie.first_child[path[n] + 1] <= path[n + 1]) ++path[n];
      }
      append_log(out, log_prob(node));
      for (int n = 1; n <= order; ++n) {
        out.push_back(n == 1 ? '\t' : ' ');
        out.append(table.word(trie.word[path[n]]));
      }
      if (order < trie.order()) {  // even a 0: pyctcdecode drops the words that have none
        out.push_back('\t');
        append_log(out, backoff(node));
      }
      out.push_back('\n');
    }
  });
  return to_bytes(out);
}

}  // namespace

void bind_arpa(nb::module_& m) {
  m.def("parse_ngrams", parse_ngrams);
  m.def("format_ngrams", format_ngrams);
}
