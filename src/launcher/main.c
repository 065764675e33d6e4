/* The redoubt command. */
#include "api/option_parser.h"
#include "launcher/fail.h"
#include "launcher/help.h"
#include "launcher/inspect.h"
#include "launcher/run.h"
#include "launcher/symbolize.h"

#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

static int symbolize(int count, char **arguments)
{
    const char *path = count > 0 ? arguments[0] : "-";
    if (count > 1)
        fail(EXIT_USAGE, "symbolize", "takes one file" SEE_HELP);
    if (strcmp(path, "--help") == 0 || strcmp(path, "-h") == 0) {
        print_help();
        return EXIT_SUCCESS;
    }
    FILE *in = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    if (in == NULL)
        fail(EXIT_FAILURE, path, strerror(errno));
    return symbolize_stream(in, stdout);
}

/* Of two settings of one option, the later wins. */
static void add_option(char **options, const char *prefix, const char *text)
{
    char *longer = formatted("%s%s%s%s", *options, **options != '\0' ? "," : "", prefix, text);
    free(*options);
    *options = longer;
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "symbolize") == 0)
        return symbolize(argc - 2, argv + 2);
    if (argc > 1 && strcmp(argv[1], "inspect") == 0)
        return inspect(argc - 1, argv + 1);

    static const struct option flags[] = {
        {"preset", required_argument, NULL, 'p'}, {"bounds", no_argument, NULL, 'b'},
        {"stats", no_argument, NULL, 's'},        {"option", required_argument, NULL, 'o'},
        {"exec", no_argument, NULL, 'e'},         {"list-options", optional_argument, NULL, 'l'},
        {"help", no_argument, NULL, 'h'},         {"version", no_argument, NULL, 'V'},
        {"check", no_argument, NULL, 'c'},        {0},
    };
    const char *inherited = getenv("REDOUBT_OPTIONS");
    static char *options;
    options = formatted("%s", inherited != NULL ? inherited : "");
    struct job job = {0};
    bool wants_stats = false;
    bool wants_exec = false;
    for (int at = 1, flag; (flag = getopt_long(argc, argv, "+:p:bcso:elhV", flags, NULL)) != -1;
         at = optind) {
        switch (flag) {
        case 'p':
            if (strpbrk(optarg, ",;:=") != NULL)
                fail(EXIT_USAGE, optarg, "not a preset" SEE_HELP);
            add_option(&options, "preset=", optarg);
            break;
        case 'o':
            add_option(&options, "", optarg);
            break;
        case 'b':
            job.checks_copies = true;
            break;
        case 'c':
            job.is_checked = true;
            break;
        case 's':
            wants_stats = true;
            break;
        case 'e':
            wants_exec = true;
            break;
        case 'l':
            if (optarg != NULL && strcmp(optarg, "all") != 0)
                fail(EXIT_USAGE, argv[at], "takes no value but all" SEE_HELP);
            print_option_list(optarg != NULL);
            return EXIT_SUCCESS;
        case 'h':
            print_help();
            return EXIT_SUCCESS;
        case 'V':
            puts("redoubt " REDOUBT_VERSION);
            flush_output(EXIT_FAILURE);
            return EXIT_SUCCESS;
        default:
            fail(EXIT_USAGE, argv[at],
                 flag == ':' ? "needs a value" SEE_HELP : "unknown flag" SEE_HELP);
        }
    }
    if (optind >= argc)
        fail(EXIT_USAGE, "no command", "give one to run" SEE_HELP);

    struct options parsed;
    if (!options_parse(&parsed, options))
        fail(EXIT_USAGE, argv[optind],
             "not run, because of a bad option; see redoubt --list-options");
    if (wants_stats && parsed.stats == 0)
        add_option(&options, "stats=", "1");
    if (wants_exec && job.is_checked)
        fail(EXIT_USAGE, "--check", "must outlive the command, so it cannot go with --exec");
    job.command = argv + optind;
    job.options = options;
    job.guards_exactly = parsed.guard_exact;
    job.has_report_file = parsed.report_file[0] != '\0';
    if (wants_exec || (job.has_report_file && !job.is_checked))
        become_command(job);
    supervise_command(job);
}
