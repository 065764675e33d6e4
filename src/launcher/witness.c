#include "launcher/witness.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    PATIENCE_MS = 100
};

static pid_t witness;
static int channel = -1;

/* A signal from `pkill redoubt` would otherwise reach both, and pass for the group's. */
static void change_name(char **command)
{
    while (command[1] != NULL)
        command++;
    size_t bytes = (size_t)(strchr(*command, '\0') - program_invocation_name);
    strncpy(program_invocation_name, WITNESS_NAME, bytes);
    prctl(PR_SET_NAME, WITNESS_NAME);
}

/* A question is a signal's number. The answer is its oldest pending instance, or zeros. */
static _Noreturn void answer_questions(int questions)
{
    for (int number; read(questions, &number, sizeof number) == sizeof number;) {
        siginfo_t pending = {0};
        sigset_t wanted;
        sigemptyset(&wanted);
        sigaddset(&wanted, number);
        sigtimedwait(&wanted, &pending, &(struct timespec){0});
        send(questions, &pending, sizeof pending, MSG_NOSIGNAL);
    }
    _exit(0);
}

static int move_past_standard(int descriptor)
{
    int moved = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(descriptor);
    return moved;
}

void witness_start(char **command)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return;
    channel = move_past_standard(ends[0]);
    int questions = move_past_standard(ends[1]);
    witness = fork();
    if (witness == 0) {
        close(STDIN_FILENO);
        close(STDOUT_FILENO);
        close(channel);
        change_name(command);
        answer_questions(questions);
    }
    close(questions);
}

/* It is not killed, which would fail a check that this launcher runs under. */
void witness_stop(void)
{
    int status;
    shutdown(channel, SHUT_WR);
    while (witness > 0 && kill(witness, SIGCONT) == 0 &&
           waitpid(witness, &status, WUNTRACED) == witness && WIFSTOPPED(status))
        continue;
    witness = 0;
}

void witness_note_end(pid_t child)
{
    if (child == witness)
        witness = 0;
}

static bool ask(int number, siginfo_t *answer)
{
    if (witness <= 0 || send(channel, &number, sizeof number, MSG_NOSIGNAL) < 0)
        return false;
    /* It may have been stopped with the group, and the launcher alone told to go on. */
    while (poll(&(struct pollfd){.fd = channel, .events = POLLIN}, 1, PATIENCE_MS) == 0)
        kill(witness, SIGCONT);
    return recv(channel, answer, sizeof *answer, 0) == sizeof *answer;
}

/* The kernel signals a group's newest process first, so the witness has the signal by now. */
bool was_sent_to_group(const siginfo_t *info)
{
    siginfo_t seen;
    if (!ask(info->si_signo, &seen))
        return info->si_code == SI_KERNEL && (info->si_signo != SIGHUP || getsid(0) != getpid());
    return seen.si_signo == info->si_signo && seen.si_code == info->si_code &&
           seen.si_pid == info->si_pid;
}
