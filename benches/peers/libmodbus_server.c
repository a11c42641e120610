/* A plain libmodbus slave at address 1, to compare rbsim with. Usage: libmodbus_server PORT */

#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    modbus_t *context = argc == 2 ? modbus_new_rtu(argv[1], 9600, 'N', 8, 1) : NULL;
    modbus_mapping_t *registers = modbus_mapping_new(0, 0, 64, 0);
    if (!context || !registers || modbus_set_slave(context, 1) < 0 || modbus_connect(context) < 0) {
        perror("libmodbus_server PORT");
        return 1;
    }
    for (;;) {
        uint8_t request[MODBUS_RTU_MAX_ADU_LENGTH];
        int length = modbus_receive(context, request);
        if (length > 0) {
            modbus_reply(context, request, length, registers);
        } else if (length < 0 && errno != ETIMEDOUT && errno != EMBBADCRC) {
            return 0;
        }
    }
}
