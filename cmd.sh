# shellcheck shell=bash disable=SC2034
# How jobs run. The flags --cmd and --mem of run.sh override these.

# local, slurm or sge; conf/slurm.conf and conf/sge.conf have your site's options.
# Or any launcher with Kaldi's calling convention, such as "queue.pl --mem 4G".
cmd=local

# The memory that each slurm or sge job asks for.
mem=4G
