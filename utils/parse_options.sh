# shellcheck shell=bash
# Sets a script's variables from its flags: --stop-stage 3, or --stop-stage=3, sets stop_stage.
#
# The script's opening comment is its --help, and says which flags there are. Values are never
# evaluated. Paths are made absolute, since the script may change its folder. given_options lists the
# variables that were set.

fail() {
  echo "$0: error: $*" >&2
  exit 1
}

usage() { sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$1"; }

# nearest WORD CANDIDATE...: the candidate that shares most pairs of letters with the word.
nearest() {
  local word="^$1\$" best='' most=-999 candidate score i
  for candidate in "${@:2}"; do
    score=$((-${#candidate}))
    for ((i = 0; i < ${#word} - 1; i++)); do
      [[ "^$candidate\$" != *"${word:i:2}"* ]] || score=$((score + 4))
    done
    ((score <= most)) || { best=$candidate most=$score; }
  done
  echo "$best"
}

# parse_options SCRIPT ARGUMENT...
parse_options() {
  local script=$1 flags flag value kind
  shift
  given_options=
  flags=$(usage "$script" | sed -n 's/^  \(--[a-z-]*\) \([^ ]*\).*/\1 \2/p')
  while (($#)); do
    flag=${1%%=*}
    if [[ $flag == --help || $flag == -h ]]; then
      usage "$script"
      exit 0
    fi
    [[ $flag == --* ]] || fail "unexpected argument $1; options look like --name value (see --help)"
    flag=${flag//_/-}
    kind=$(FLAG=$flag awk '$1 == ENVIRON["FLAG"] { print $2 }' <<<"$flags")
    # shellcheck disable=SC2046
    [[ $kind ]] || fail "unknown option $flag; did you mean $(nearest "$flag" $(cut -d' ' -f1 <<<"$flags"))?"
    if [[ $1 == *=* ]]; then
      value=${1#*=}
      shift
    else
      [[ $# -ge 2 && $2 != --* ]] || fail "$flag needs a value: $kind"
      value=$2
      shift 2
    fi
    case $kind in
      N | N\|each)
        [[ $kind/$value == 'N|each/each' ]] || [[ $value =~ ^[0-9]{1,6}$ ]] || fail "$flag must be a whole number, not '$value'"
        [[ $value == each ]] || value=$((10#$value))
        ;;
      DIR | FILE) [[ $value == /* || -z $value ]] || value=$PWD/$value ;;
      NAME\|PATH) [[ $value == /* || ! -e $value ]] || value=$PWD/$value ;;
      # Not [A-Z], which bash before 5 takes in the locale's order: aAbB...
      *[[:upper:]]*) ;;
      *) [[ $value != *\|* && "|$kind|" == *"|$value|"* ]] || fail "$flag must be ${kind//|/ or }, not '$value'" ;;
    esac
    flag=${flag#--}
    printf -v "${flag//-/_}" %s "$value"
    given_options+=" ${flag//-/_}"
  done
}
