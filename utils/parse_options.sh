# shellcheck shell=bash
# Sets a script's variables from its flags, in the way that Kaldi's scripts expect. Give each option its default,
# and then source this file:
#
#   nj=4 overlap=false
#   . utils/parse_options.sh
#
# `--nj 8` then sets nj, and `--min-pause 1` would set min_pause. The flags are taken off the arguments, up to the
# first word that is not one. A flag needs a variable that exists, and one that is true or false stays so.
# `--config FILE` names a file of assignments, which the other flags override. `--help` prints $help_message.

_options_fail() {
  echo "$0: error: $*" >&2
  exit 1
}

_options_previous=
for _options_word; do
  if [[ $_options_previous == --config ]]; then
    config=$_options_word
    [[ -r $config ]] || _options_fail "cannot read the config file $config"
    # Without a slash, the shell would look for the file on PATH.
    # shellcheck disable=SC1090
    if [[ $config == */* ]]; then . "$config"; else . "./$config"; fi
  fi
  _options_previous=$_options_word
done

while [[ ${1:-} == --* || ${1:-} == -h ]]; do
  if [[ $1 == --help || $1 == -h ]]; then
    printf '%b\n' "${help_message:-This script has no help.}" >&2
    exit 0
  fi
  [[ $1 != *=* ]] || _options_fail "write options as --name value, not as $1"
  _options_name=${1#--}
  _options_name=${_options_name//-/_}
  # The name is checked before it is expanded, since bash would run a command in an array's index.
  [[ $_options_name =~ ^[[:alpha:]_][[:alnum:]_]*$ && ${!_options_name+set} ]] || _options_fail "invalid option $1"
  (($# >= 2)) || _options_fail "$1 needs a value"
  if [[ ${!_options_name} =~ ^(true|false)$ && ! $2 =~ ^(true|false)$ ]]; then
    _options_fail "$1 must be true or false, not '$2'"
  fi
  printf -v "$_options_name" %s "$2"
  shift 2
done

# An empty --cmd is nearly always a variable that cmd.sh did not set.
[[ ${cmd-unset} ]] || _options_fail "--cmd is empty"

unset _options_previous _options_word _options_name
unset -f _options_fail
