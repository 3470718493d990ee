"""The chain file: one HDF5 file that holds a whole fit."""

from bayes_epi.storage.chain_file import Chain, read_chain, write_chain
from bayes_epi.storage.files import check_writable, safe_name, sole_writer, whole_file
