# What the steps in this folder share. They source it; it is not run.
# A step sets its defaults, `options` (their names) and `usage`, then calls parse_arguments.

steps=$(dirname "${BASH_SOURCE[0]}")
cmd=run.pl

warn() { echo "$0: $*" >&2; }
die() { warn "$@"; exit 1; }

require() {
  local file
  for file; do [ -e "$file" ] || die "$file is missing."; done
}

# parse_arguments COUNT "$@": reads options as Kaldi does, and leaves COUNT others in `arguments`.
parse_arguments() {
  local _count=$1 _name _previous= _word
  shift
  echo "$0 $*"
  if [ -f ./path.sh ]; then . ./path.sh; fi
  for _word; do  # files first, so that the command line wins
    if [ "$_previous" = --config ]; then
      require "$_word"
      . "$_word"
    fi
    _previous=$_word
  done
  while [[ $1 == --* || $1 == -h ]]; do
    case $1 in
      -h | --help) echo "$usage"; exit 0 ;;
      *=*) die "write options as --name value, not $1." ;;
    esac
    _name=${1#--}
    _name=${_name//-/_}
    [[ $_name =~ ^[a-z_]+$ && " cmd config $options " == *" $_name "* ]] ||
      die "there is no option $1. See --help."
    [ $# -ge 2 ] || die "$1 needs a value."
    if [[ ${!_name} =~ ^(true|false)$ && ! $2 =~ ^(true|false)$ ]]; then
      die "$1 takes true or false, not '$2'."
    fi
    printf -v "$_name" %s "$2"
    shift 2
  done
  [ $# -eq "$_count" ] || { echo "$usage" >&2; exit 1; }
  [ -n "${cmd// /}" ] || die "--cmd is empty. Give run.pl, or a queue's command."
  [[ ${stage:-0} =~ ^-?[0-9]+$ ]] || die "--stage takes a whole number, not '$stage'."
  command -v rescorer >/dev/null || die "rescorer is not on PATH. Install it, or add it in path.sh."
  arguments=("$@")
}

# Whether jobs run in this shell. A run.pl that has options is used if it is there.
is_local() {
  local program flags
  read -r program flags <<<"$cmd"
  [ "${program##*/}" = run.pl ] && { [ -z "$flags" ] || ! command -v "$program" >/dev/null; }
}

# run [JOB=1:N] LOG ARGUMENT...: runs rescorer by --cmd. Status 1 from `rescore` means that some
# utterances failed and the rest were written, which does not stop a Kaldi recipe.
run() {
  local range=() words=() tolerated=0 log word
  if [[ $1 == JOB=* ]]; then range=("$1"); shift; fi
  log=$1
  shift
  if [ "$1" = rescore ]; then tolerated=1; fi
  mkdir -p -- "$(dirname -- "$log")" || exit 1
  if is_local; then
    echo "# rescorer $*" >"$log"
    rescorer "$@" >>"$log" 2>&1
    if [ $? -gt $tolerated ] || grep -q '^Traceback (' -- "$log"; then  # a broken Python gives 1 too
      tail -n 5 -- "$log" >&2
      die "failed; the log is $log."
    fi
    grep '^Warning: ' -- "$log" | head -n 5 >&2
    return 0
  fi
  # The queue pastes its arguments into a shell script, and puts quotes of its own around any that
  # holds a space. So each is quoted here in a form that has none.
  for word; do
    printf -v word %q "$word"
    [[ $word == \$\'* ]] && words+=("${word// /\\x20}") || words+=("${word//\\ /\$\'\\x20\'}")
  done
  $cmd "${range[@]}" "$log" rescorer "${words[@]}" '||' test '$?' -le $tolerated || exit 1
}

# check_decode OLD-LANG INPUT OUTPUT: refuses what rescore_lattices could not finish.
check_decode() {
  require "$1/G.fst" "$1/words.txt" "$2/num_jobs"
  read -r nj <"$2/num_jobs"
  [[ $nj =~ ^[1-9][0-9]*$ ]] || die "$2/num_jobs does not hold a number of jobs."
  local job
  for ((job = 1; job <= nj; job++)); do
    require "$2/lat.$job.gz"
    [ ! "$2/lat.$job.gz" -ef "$3/lat.$job.gz" ] || die "$3 is also the input. Choose another output."
  done
}

# keep_frame_shift INPUT OUTPUT: copies the file that gives it, unless OUTPUT lies under that too.
keep_frame_shift() {
  local file
  mkdir -p -- "$2" && rm -f -- "$2"/frame_{shift,subsampling_factor} || exit 1
  for file in "$1"/{.,..}/frame_{shift,subsampling_factor}; do
    [ -f "$file" ] || continue
    [ "$file" -ef "$2/../${file##*/}" ] || cp -- "$file" "$2" || exit 1
    return
  done
}

# rescore_lattices OLD-LANG MODEL INPUT OUTPUT, after check_decode.
rescore_lattices() {
  local swap=(--words "$1/words.txt" --old-lm "$1/G.fst" --lm "$2" --lmwt 10 --wip 0 --case keep)
  local inputs=() job
  if is_local; then  # one process, which loads the models once and uses every core
    for ((job = 1; job <= nj; job++)); do inputs+=("$3/lat.$job.gz"); done
    run "$4/log/rescorelm.1.log" rescore "${inputs[@]}" "${swap[@]}" -o "$4" --to kaldi-dir
  else
    rm -f -- "$4"/lat.*.gz  # so that none of an earlier run can pass for a result
    keep_frame_shift "$3" "$4"
    run "JOB=1:$nj" "$4/log/rescorelm.JOB.log" \
      rescore "$3/lat.JOB.gz" "${swap[@]}" -o "$4/lat.JOB.gz" -j 1
    for ((job = 1; job <= nj; job++)); do require "$4/lat.$job.gz"; done
    echo "$nj" >"$4/num_jobs" || exit 1
  fi
}

# score_lattices DATA OLD-LANG NEW-LANG DECODE: by the recipe's own script, if it has one.
score_lattices() {
  local lang=$3 scorer=local/score.sh
  if ! cmp -s "$2/words.txt" "$3/words.txt"; then
    warn "the two words.txt differ. Words are matched by spelling, and the lattices keep $2's ids."
    lang=$2
  fi
  if [ "$skip_scoring" = true ]; then return; fi
  [ -x $scorer ] || scorer=$steps/score_kaldi.sh
  "$scorer" --cmd "$cmd" $scoring_opts "$1" "$lang" "$4" || exit 1
}
