#include "adf4351.h"

#include <avr/io.h>
#include <util/delay.h>

/* D13 is avoided: the bootloader blinks its LED, which would clock the chip. */
#define CLK _BV(PD2)   /* D2 */
#define DATA _BV(PD3)  /* D3 */
#define LE _BV(PD4)    /* D4 */
#define CE _BV(PD5)    /* D5 */
#define PDBRF _BV(PD6) /* D6 */
#define LD _BV(PD7)    /* D7, an input with no pull-up, which would put 5 V on the chip */
#define OUTPUTS (CLK | DATA | LE | CE | PDBRF)

/* The chip needs 25 ns; resistor dividers and jumper wires need far more. */
#define SETTLE_US 2
#define POWER_UP_MS 10

static void drive(uint8_t pin, bool high)
{
    if (high)
        PORTD |= pin;
    else
        PORTD &= ~pin;
    _delay_us(SETTLE_US);
}

/* Most significant bit first. The chip samples DATA as CLK rises, and latches as LE rises. */
static void write_word(uint32_t word)
{
    for (uint8_t bit = 0; bit < 32; bit++, word <<= 1) {
        drive(DATA, word & 0x80000000UL);
        drive(CLK, true);
        drive(CLK, false);
    }
    drive(LE, true);
    drive(LE, false);
}

void adf4351_init(void)
{
    PORTD &= ~(OUTPUTS | LD);
    DDRD |= OUTPUTS;
}

void adf4351_write(const uint32_t words[REGISTER_COUNT])
{
    if (!(PORTD & CE)) {
        drive(CE, true);
        _delay_ms(POWER_UP_MS);
    }
    /* R0 goes last: writing it applies the others and starts the VCO's band selection. */
    for (uint8_t number = REGISTER_COUNT; number-- > 0;)
        write_word(words[number]);
}

void adf4351_set_output(bool on)
{
    drive(PDBRF, on);
}

bool adf4351_locked(void)
{
    return (PORTD & CE) && (PIND & LD);
}
