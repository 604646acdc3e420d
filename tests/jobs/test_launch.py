"""The launcher's promises, on this machine and on real one-node schedulers."""

import shutil
import signal
import subprocess
import sys

import pytest
from support.launcher import SLEEP, Launcher, eventually, is_alive

from sscdiar.core.threads import usable_cores
from sscdiar.jobs.site import read_site


def on(*kinds):
    return pytest.mark.parametrize("launcher", kinds, indirect=True)


everywhere = on("local", "slurm", "sge")


@pytest.fixture
def launcher(request, tmp_path):
    folder = tmp_path / 'it\'s "a" $TASK_ID `b` %j %%a 100%,x:y é'
    folder.mkdir()
    launcher = Launcher(request.param, folder)
    yield launcher
    launcher.close()


def output(path):
    return [line for line in path.read_text().splitlines() if not line.startswith("# ")]


@everywhere
def test_words_stay_text_and_each_task_has_its_log(launcher):
    words = ["a b", "it's", '"', "$HOME", "`id`", "|", ">x", "", "*", "100%", "\\n", "{0}", "\n#$ -q none"]
    show = (
        "sh",
        "-c",
        'printf "<%s>\\n" "$OMP_NUM_THREADS" "$MARK" "$(pwd -P)" "$@" >out.JOB; echo JOB >&2',
        "sh",
    )
    launcher.environment.update(MARK="a, b", OMP_NUM_THREADS="7")
    assert launcher.run("--mem", "100M", "JOB=2:3", "--gpu", "0", "log/a %x.JOB.log", *show, *words) == (
        0,
        "",
    )
    for task in (2, 3):
        expected = "".join(f"<{word}>\n" for word in ("1", "a, b", launcher.folder.resolve(), *words))
        assert (launcher.folder / f"out.{task}").read_text() == expected
        assert output(launcher.folder / f"log/a %x.{task}.log") == [str(task)]
    assert len(list(launcher.folder.rglob("*"))) == 5


@everywhere
def test_a_single_job_with_threads_replaces_its_old_log(launcher):
    threads = str(min(2, usable_cores()))
    log = launcher.folder / "back\\slash.log"
    log.write_text("old\n")
    assert launcher.run("--num-threads", threads, log, "sh", "-c", "echo JOB $NUMBA_NUM_THREADS") == (0, "")
    assert output(log) == [f"JOB {threads}"]


@everywhere
def test_max_jobs_run(launcher):
    alone = "mkdir busy && sleep 0.3 && rmdir busy"
    assert launcher.run("--max-jobs-run", "1", "JOB=1:2", "log/JOB.log", "sh", "-c", alone) == (0, "")


@on("local")
def test_tasks_do_not_oversubscribe_the_cores(launcher):
    threads = str(usable_cores())
    alone = "mkdir busy && sleep 0.2 && rmdir busy"
    assert launcher.run("--num-threads", threads, "JOB=1:3", "log/JOB.log", "sh", "-c", alone) == (0, "")


@everywhere
def test_a_failed_task_is_named_and_stops_the_others(launcher):
    if usable_cores() < 2:
        pytest.skip("needs two cores")
    # Grid Engine would take status 99 as a request to run the task again.
    fail = "if [ JOB = 2 ]; then until [ -s pid.1 ]; do sleep 0.1; done; seq 100; exit 99; fi; "
    status, said = launcher.run("JOB=1:3", "log/a.JOB.log", "sh", "-c", fail + SLEEP[2])
    assert status == 1 and "task 2 of 3 failed with status 99; its log log/a.2.log ends:" in said
    assert "\n  100\n" in said and "\n  50\n" not in said and "\n  asleep" not in said
    eventually(lambda: not is_alive(launcher.sleeper(1)))


@on("local", "slurm")
def test_a_missing_program_or_a_killed_one(launcher):
    status, said = launcher.run("a.log", "no-such-program")
    assert status == 1 and ("could not start no-such-program" in said or "no-such-program: not found" in said)
    status, said = launcher.run("a.log", "sh", "-c", "kill -9 $$")
    assert status == 1 and "was killed (signal 9), perhaps for lack of memory" in said


@pytest.mark.parametrize(
    ("launcher", "number"),
    [
        *(("local", number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL)),
        *((kind, number) for kind in ("slurm", "sge") for number in (signal.SIGINT, signal.SIGKILL)),
    ],
    indirect=["launcher"],
)
def test_stopping_the_launcher_stops_its_tasks(launcher, number):
    if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("hang-ups are ignored under nohup")
    # Slurm's commands would obey these: sbatch would block, and scancel would pass our job over.
    launcher.environment.update(SBATCH_WAIT="1", SCANCEL_PARTITION="other", SCANCEL_STATE="PENDING")
    process = launcher.start("JOB=1:1", "log/JOB.log", *SLEEP)
    sleeper = launcher.sleeper(1)
    process.send_signal(number)
    assert launcher.finish(process)[0] == (-number if number == signal.SIGKILL else 128 + number)
    eventually(lambda: not is_alive(sleeper))
    eventually(lambda: not list(launcher.folder.glob("log/.*")))


@on("local")
def test_tasks_do_not_outlive_a_driver_that_is_killed(launcher):
    stubborn = ("sh", "-c", f"trap '' TERM; {SLEEP[2]}")
    driver = launcher.start("JOB=1", "log/JOB.log", *stubborn, through=("sh", "-c", '"$@"; true', "sh"))
    sleeper = launcher.sleeper(1)
    driver.kill()
    eventually(lambda: not is_alive(sleeper))


@pytest.mark.parametrize(
    ("launcher", "task"), [("slurm", 1), ("slurm", 2), ("sge", 1), ("sge", 2)], indirect=["launcher"]
)
def test_a_task_cancelled_while_it_runs_or_waits(launcher, task):
    wait = ["--file-wait", "1" if (launcher.kind, task) == ("sge", 2) else "300"]
    process = launcher.start(*wait, "--max-jobs-run", "1", "JOB=1:3", "log/JOB.log", *SLEEP)
    launcher.sleeper(1)
    job = launcher.job_id()
    launcher.ask(
        *(("scancel", f"{job}_{task}") if launcher.kind == "slurm" else ("qdel", job, "-t", str(task)))
    )
    status, said = launcher.finish(process)
    assert status == 1 and f"job {job}: task {task} of 3" in said and "was cancelled" in said


@on("slurm")
def test_out_of_memory(launcher):
    hog = "import time; print('growing', flush=True); held = b'x' * (200 << 20); time.sleep(300)"
    status, said = launcher.run("--mem", "30M", "JOB=1", "log/JOB.log", sys.executable, "-c", hog)
    assert status == 1 and "task 1 of 1 ran out of memory" in said and "\n  growing" in said


@on("slurm", "sge")
def test_out_of_time(launcher):
    process = launcher.start("--time", "0:0:2", "JOB=1", "log/JOB.log", *SLEEP)
    if launcher.kind == "slurm":
        # Slurm rounds a limit up to a minute, so the end is brought forward.
        launcher.sleeper(1)
        assert launcher.ask("squeue", "-h", "-o", "%l", "-j", launcher.job_id()).strip() == "1:00"
        launcher.ask("scontrol", "update", f"JobId={launcher.job_id()}", "EndTime=now+2")
    status, said = launcher.finish(process)
    assert status == 1 and "task 1 of 1" in said and "raise --time" in said and "\n  asleep 1" in said


@on("slurm")
@pytest.mark.parametrize("shows", [True, False])
def test_a_result_that_shows_late_or_never(launcher, shows):
    # The task's status goes down a link that leads nowhere, as seen from here, until the test mends it.
    hide = 'ln -s /dev/null "$(echo log/.job-*)/1"'
    process = launcher.start("--file-wait", "60" if shows else "1", "JOB=1", "log/1.log", "sh", "-c", hide)
    if shows:
        name = launcher.job_name()
        eventually(lambda: "COMPLETED" in launcher.ask("squeue", "-t", "all", "-o", "%T", "-n", name))
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(2.5)
        (launcher.folder / "late").write_text("0\n")
        (launcher.folder / "late").replace(launcher.folder / f"log/.{name}/1")
    status, said = launcher.finish(process)
    assert (status, said) == (0, "") if shows else status == 1 and "no result showed within 1 s" in said


@on("slurm", "sge")
def test_site_options_reach_the_scheduler(launcher):
    assert launcher.run("--check") == (0, "")
    command, flag = {"slurm": ("sbatch", "-p"), "sge": ("qsub", "-q")}[launcher.kind]
    (launcher.folder / "site.conf").write_text(f"command {command}\noption queue=* {flag} $0\n")
    status, said = launcher.run("--config", "site.conf", "--queue", "nowhere", "log/a.log", "true")
    assert status == 1 and f"{command} refused the job" in said and "nowhere" in said


@pytest.mark.parametrize(
    ("launcher", "script"), [("slurm", "slurm.pl"), ("sge", "queue.pl")], indirect=["launcher"]
)
def test_kaldis_launchers_read_our_site_options(launcher, script, kaldi_recipe, root, tmp_path):
    shutil.copy(root / f"conf/{launcher.kind}.conf", tmp_path / "site.conf")
    (tmp_path / "path.sh").touch()
    options = (
        "--config site.conf --mem 100M --num-threads 1 --gpu 0 --max-jobs-run 2 JOB=1:2 log/JOB.log echo JOB"
    )
    program = kaldi_recipe / "utils/parallel" / script
    subprocess.run(
        [program, *options.split()], cwd=tmp_path, env=launcher.environment, check=True, timeout=120
    )
    assert "2" in output(tmp_path / "log/2.log")


def test_site_options_have_defaults_and_special_values(tmp_path):
    (tmp_path / "site.conf").write_text(
        "command qsub -l arch=*64*\noption gpu=* -l gpu=$0 -q '*.q'\noption gpu=0 -q all.q # none\ndefault gpu=0\n"
    )
    site = read_site(tmp_path / "site.conf")
    assert site.command == ["qsub", "-l", "arch=*64*"]
    assert (site.flags({}), site.flags({"gpu": "2"})) == (["-q", "all.q"], ["-l", "gpu=2", "-q", "*.q"])


@on("local")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "slurm --check",
            "sbatch is not on PATH, so Slurm cannot be used; to run on this machine, use --cmd local",
        ),
        ("sge a.log true", "qsub is not on PATH"),
        ("slurm --config bad.conf a.log true", "bad.conf:2: not understood"),
        ("slurm --config unset.conf a.log true", "unset.conf:1: NO_SUCH_NAME: unbound variable"),
        ("slurm --config pipe.conf a.log true", "pipe.conf:1: syntax error"),
        ("local -q JOB=1:2 JOB.log true", "-q needs a value"),
        ("slrum a.log true", "did you mean slurm?"),
        ("local --num-thread 2 a.log true", "did you mean --num-threads?"),
        ("local --num-threads 0 a.log true", "--num-threads must be a whole number from 1"),
        ("local JOB=1:2 a.log true", "put JOB in the log's name"),
        ("local JOB=2:1 JOB.log true", "JOB=2:1: give from 1 to"),
        ("local JOB=1: JOB.log true", "JOB=1: is not an option, a range"),
        ("local JOB=1:2 JOB.log", "give a log file and a command"),
    ],
)
def test_mistakes_get_one_line(launcher, line, message):
    (launcher.folder / "bad.conf").write_text("command sbatch\npartition cpu\n")
    (launcher.folder / "unset.conf").write_text("command sbatch -A $NO_SUCH_NAME\n")
    (launcher.folder / "pipe.conf").write_text("command sbatch -C a|b\n")
    launcher.environment["PATH"] = str(launcher.folder)
    launcher.kind, *words = line.split()
    status, said = launcher.run(*words)
    assert status == 1 and message in said and said.count("\n") == 1


def test_a_site_file_has_a_shells_variables_and_a_value_stays_text(tmp_path, monkeypatch):
    monkeypatch.setenv("TEAM", "speech lab")
    (tmp_path / "site.conf").write_text(
        "command sbatch -A \"$TEAM\" '$TEAM' ${NO_SUCH_NAME:-cpu} $(echo a | tr a b) # it's ours\n"
        "option note=* --comment=$0\noption unused=* $NO_SUCH_NAME\n"
    )
    site = read_site(tmp_path / "site.conf")
    assert site.command == ["sbatch", "-A", "speech lab", "$TEAM", "cpu", "b"]
    assert site.flags({"note": "a $TEAM; b"}) == ["--comment=a $TEAM; b"]


@everywhere
def test_a_schedulers_own_flags_reach_it(launcher):
    flags = {"slurm": "-p test", "sge": "-q test.q -V -pe smp 1 -sync y", "local": "-q eval.q -pe smp 2"}
    assert launcher.run(*flags[launcher.kind].split(), "JOB=1", "log/JOB.log", "true") == (0, "")
    if launcher.kind != "local":
        status, said = launcher.run(
            "JOB=1", "-p" if launcher.kind == "slurm" else "-q", "eval.q", "a.log", "true"
        )
        assert status == 1 and "refused the job" in said and "eval.q" in said


@on("slurm")
def test_tasks_may_be_numbered_past_slurms_limit(launcher):
    assert launcher.run("JOB=1000:1001", "log/JOB.log", "echo", "JOB") == (0, "")
    assert [output(launcher.folder / f"log/{task}.log") for task in (1000, 1001)] == [["1000"], ["1001"]]
    status, said = launcher.run("JOB=5000", "log/JOB.log", "sh", "-c", "echo dying; kill -9 $$")
    assert status == 1 and "task 5000 of 5000 was killed" in said and "\n  dying" in said


@on("slurm", "sge")
def test_a_task_that_is_requeued_runs_again(launcher):
    # The first try takes the scheduler's signal for a failure of its own.
    twice = f"[ -e pid.JOB ] && exit; trap 'exit 1' TERM; {SLEEP[2]}; exit 1"
    process = launcher.start(
        *["-r", "y"] * (launcher.kind == "sge"), "JOB=1", "log/JOB.log", "sh", "-c", twice
    )
    launcher.sleeper(1)
    job = launcher.job_id()
    if launcher.kind == "sge":
        launcher.ask("qmod", "-rj", job)
    else:
        launcher.ask("scontrol", "requeue", job)
        assert "was requeued; waiting" in process.stderr.readline()
        # Slurm would wait two minutes before the second try.
        launcher.ask("scontrol", "update", f"JobId={job}", "StartTime=now")
    assert launcher.finish(process)[0] == 0
    assert (launcher.folder / "log/1.log").read_text().count("# Started") == 2


@on("slurm")
@pytest.mark.parametrize("how", [[], ["State=SpecialExit"]])
def test_a_task_that_is_requeued_and_held_ends_the_wait(launcher, how):
    process = launcher.start("JOB=1", "log/JOB.log", *SLEEP)
    launcher.sleeper(1)
    name = launcher.job_name()
    launcher.ask("scontrol", "requeuehold", *how, launcher.job_id())
    status, said = launcher.finish(process)
    assert status == 1 and "task 1 of 1 was requeued and held" in said
    eventually(lambda: not launcher.ask("squeue", "-h", "-n", name))


@on("slurm", "sge")
def test_a_held_task_is_announced_and_waited_for(launcher):
    command = {"slurm": "sbatch --hold --wait", "sge": "qsub -h"}[launcher.kind]
    (launcher.folder / "site.conf").write_text(f"command {command}\n")
    process = launcher.start("--config", "site.conf", "JOB=1", "log/JOB.log", "true")
    assert "is held; waiting until someone releases it" in process.stderr.readline()
    assert process.poll() is None
    if launcher.kind == "slurm":
        launcher.ask("scontrol", "release", launcher.job_id())
        assert launcher.finish(process) == (0, "")
