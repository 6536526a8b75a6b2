/* Mends the interrupt flags of simavr's chips where firmware needs them to sense the carrier. */
#ifndef FLAGS_H
#define FLAGS_H

#include <stdbool.h>

#include <simavr/sim_avr.h>

void flags_attach(avr_t *avr, char rx_port);
/* flags_rx_edge comes just before the level on the RX pin changes. */
void flags_rx_edge(avr_t *avr);

#endif
