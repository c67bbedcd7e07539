#include "common.h"

void bind_align(nb::module_&);
void bind_arpa(nb::module_&);
void bind_cluster(nb::module_&);
void bind_count(nb::module_&);
void bind_ctc_search(nb::module_&);
void bind_expand(nb::module_&);
void bind_fst_binary(nb::module_&);
void bind_fusion(nb::module_&);
void bind_grammar(nb::module_&);
void bind_lattice_text(nb::module_&);
void bind_mbr(nb::module_&);
void bind_network_align(nb::module_&);
void bind_packed(nb::module_&);
void bind_risk(nb::module_&);
void bind_scorer(nb::module_&);
void bind_search(nb::module_&);
void bind_slf(nb::module_&);
void bind_sparse(nb::module_&);
void bind_text(nb::module_&);
void bind_topology(nb::module_&);
void bind_trie(nb::module_&);
void bind_trie_build(nb::module_&);
void bind_word_tree(nb::module_&);

NB_MODULE(_native, m) {
  nb::set_leak_warnings(false);  // the command line exits without collecting its objects
  PyObject* type = PyErr_NewException("rescorer._core.FormatError", PyExc_ValueError, nullptr);
  m.attr("FormatError") = nb::handle(type);
  nb::register_exception_translator(
      [](const std::exception_ptr& thrown, void* type) {
        try {
          std::rethrow_exception(thrown);
        } catch (const FormatError& error) {
          // The cause quotes the file, which need not be UTF-8.
          nb::object cause = to_bytes(error.what()).attr("decode")("utf-8", "backslashreplace");
          PyErr_SetObject(static_cast<PyObject*>(type), nb::make_tuple(cause, error.place).ptr());
        }
      },
      type);

  bind_text(m);
  bind_trie(m);
  bind_trie_build(m);
  bind_packed(m);
  bind_sparse(m);
  bind_count(m);
  bind_arpa(m);
  bind_fst_binary(m);
  bind_lattice_text(m);
  bind_slf(m);
  bind_grammar(m);
  bind_topology(m);
  bind_expand(m);
  bind_search(m);
  bind_align(m);
  bind_network_align(m);
  bind_mbr(m);
  bind_risk(m);
  bind_cluster(m);
  bind_scorer(m);
  bind_word_tree(m);
  bind_ctc_search(m);
  bind_fusion(m);
}
