/* Runs the firmware in simavr: avr_board FIRMWARE.hex PTY_FD EEPROM_FILE TRACE.vcd
 *
 * The UART is joined to the pty. Each change that concerns the chip is printed as a line, and the byte that
 * answers it on stdin is the new level of LD. SIGUSR1 presses reset; SIGTERM takes the power away. */
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "avr_eeprom.h"
#include "avr_ioport.h"
#include "avr_uart.h"
#include "sim_avr.h"
#include "sim_hex.h"

/* Port D, as the wiring table in docs/bench.md has it. */
enum { CLK = 2, DATA, LE, CE, PDBRF, LD };
static const char *const NAMES[] = {[CLK] = "CLK", "DATA", "LE", "CE", "PDBRF"};

static avr_t *avr;
static FILE *trace;
static int pty, uart_full, levels[LD];
static uint32_t shifted;
static volatile sig_atomic_t reset_wanted, power_off;

static avr_irq_t *pin_irq(int pin) { return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), pin); }
static avr_irq_t *uart_irq(int which) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which); }

static void tell_chip(const char *event, uint32_t value)
{
    printf("%s %u\n", event, value);
    fflush(stdout);
    avr_raise_irq(pin_irq(LD), getchar() == '1');
}

static void on_pin(avr_irq_t *irq, uint32_t level, void *which)
{
    int pin = (intptr_t)which;
    level &= 1;
    if (levels[pin] == (int)level)
        return;
    levels[pin] = level;
    fprintf(trace, "#%llu\n%u%c\n", (unsigned long long)avr->cycle * 125 / 2, level, 'a' + pin);
    if (pin == CLK && level)
        shifted = shifted << 1 | levels[DATA];
    else if (pin == LE && level)
        tell_chip("latch", shifted);
    else if (pin == CE || pin == PDBRF)
        tell_chip(NAMES[pin], level);
}

static void on_uart_byte(avr_irq_t *irq, uint32_t value, void *unused)
{
    uint8_t byte = value;
    if (write(pty, &byte, 1) != 1)
        power_off = 1;
}

static void on_uart_flow(avr_irq_t *irq, uint32_t value, void *full) { uart_full = full != NULL; }
static void on_signal(int number) { *(number == SIGUSR1 ? &reset_wanted : &power_off) = 1; }
static void skip_sleep(avr_t *unused, avr_cycle_count_t cycles) {}

static void quiet_uart(void)
{
    uint32_t flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
}

static void feed_uart(void)
{
    /* With nothing left to happen inside, wait for the PC instead of spinning. */
    int idle = avr->state == cpu_Sleeping && !avr->cycle_timers.timer;
    struct pollfd waits[] = {{pty, POLLIN}, {STDIN_FILENO, 0}};
    uint8_t byte;
    while (!uart_full && poll(waits, 2, idle ? 20 : 0) > 0) {
        if (waits[1].revents || read(pty, &byte, 1) != 1) {
            power_off = 1;
            return;
        }
        avr_raise_irq(uart_irq(UART_IRQ_INPUT), byte);
        idle = 0;
    }
}

static void start_trace(const char *path)
{
    trace = fopen(path, "w");
    fprintf(trace, "$timescale 1 ns $end\n");
    for (int pin = CLK; pin < LD; pin++) {
        fprintf(trace, "$var wire 1 %c %s $end\n", 'a' + pin, NAMES[pin]);
        avr_irq_register_notify(pin_irq(pin), on_pin, (void *)(intptr_t)pin);
    }
    fprintf(trace, "$enddefinitions $end\n#0\n");
    for (int pin = CLK; pin < LD; pin++)
        fprintf(trace, "0%c\n", 'a' + pin);
}

int main(int count, char **arguments)
{
    uint32_t size, start;
    uint8_t eeprom[1024], *code = read_ihex_file(arguments[1], &size, &start);
    FILE *eeprom_file = fopen(arguments[3], "r+b");
    if (!code || !eeprom_file || fread(eeprom, sizeof eeprom, 1, eeprom_file) != 1)
        return 1;
    pty = atoi(arguments[2]);
    signal(SIGUSR1, on_signal);
    signal(SIGTERM, on_signal);

    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = 16000000;
    avr->sleep = skip_sleep;
    avr_loadcode(avr, code, size, start);
    for (int address = avr->ioend + 1; address <= avr->ramend; address++)
        avr->data[address] = rand(); /* as real RAM is at power-on */
    avr_eeprom_desc_t contents = {eeprom, 0, sizeof eeprom};
    avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &contents);
    quiet_uart();
    avr_irq_register_notify(uart_irq(UART_IRQ_OUTPUT), on_uart_byte, NULL);
    avr_irq_register_notify(uart_irq(UART_IRQ_OUT_XON), on_uart_flow, NULL);
    avr_irq_register_notify(uart_irq(UART_IRQ_OUT_XOFF), on_uart_flow, avr);
    start_trace(arguments[4]);

    while (!power_off) {
        int state = avr_run(avr);
        if (state == cpu_Crashed || state == cpu_Done)
            return 1;
        if (state != cpu_Sleeping)
            continue;
        if (reset_wanted) {
            reset_wanted = uart_full = 0;
            avr_reset(avr);
            quiet_uart();
            for (int pin = CLK; pin < LD; pin++)
                avr_raise_irq(pin_irq(pin), 0);
            tell_chip("reset", 0);
        } else {
            feed_uart();
        }
    }
    fprintf(trace, "#%llu\n", (unsigned long long)avr->cycle * 125 / 2);
    fclose(trace);
    avr_ioctl(avr, AVR_IOCTL_EEPROM_GET, &contents);
    rewind(eeprom_file);
    return fwrite(eeprom, sizeof eeprom, 1, eeprom_file) != 1 || fclose(eeprom_file);
}
