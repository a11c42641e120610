/* Sets 8E1 twice, which a pty refuses without --pty-parity. With an argument, it then uses freed memory. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>

#ifdef OWN_DEFAULTS
const char *__asan_default_options(void) { return "detect_leaks=0"; }
#endif

int main(int count, char **words) {
    struct termios settings;
    int port = open(getenv("RBSIM_PORT"), O_RDWR | O_NOCTTY);
    if (tcgetattr(port, &settings)) return 10;
    settings.c_cflag |= PARENB;
    if (tcsetattr(port, TCSANOW, &settings) || tcsetattr(port, TCSANOW, &settings)) return 11;
    puts("opened");
    fflush(stdout);
    char *memory = malloc(1);
    free(memory);
    return count > 1 ? *memory : 0;
}
