# make                          builds build/bench.hex
# make flash PORT=/dev/ttyACM0  flashes an Uno or Nano; add BAUD=57600 for a Nano's old bootloader
BUILD ?= build
PORT ?= /dev/ttyACM0
BAUD ?= 115200

SOURCES = main.c adf4351.c line.c store.c
CFLAGS = -mmcu=atmega328p -DF_CPU=16000000UL -std=gnu11 -Os -Wall -Wextra -Wshadow -Werror

$(BUILD)/bench.hex: $(BUILD)/bench.elf
	avr-objcopy -O ihex -j .text -j .data $< $@

$(BUILD)/bench.elf: $(SOURCES) $(wildcard *.h) Makefile
	mkdir -p $(BUILD)
	avr-gcc $(CFLAGS) -o $@ $(SOURCES)

.PHONY: flash
flash: $(BUILD)/bench.hex
	avrdude -p atmega328p -c arduino -P $(PORT) -b $(BAUD) -D -U flash:w:$<:i
