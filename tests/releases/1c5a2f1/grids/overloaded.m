function mpc = six_bus
% A made-up grid: a 230 kV ring that feeds a 115 kV town through two transformers.
%
% The cheap plant at bus 1 cannot serve all of the load, because line 1-3 reaches its rating.
% The dearer units at buses 2 and 6 make up the rest, so prices differ from bus to bus.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.06	0.94;
	2	2	40	12	0	0	1	1	0	230	1	1.06	0.94;
	3	1	125	38	0	0	1	1	0	230	1	1.06	0.94;
	4	1	0	0	0	0	1	1	0	230	1	1.06	0.94;
	5	1	95	34	0	18	1	1	0	115	1	1.05	0.95;
	6	2	70	21	0	0	1	1	0	115	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	70	-50	1	100	1	140	30;
	1	0	0	80	-60	1	100	1	180	20;
	2	0	0	70	-40	1	100	1	130	10;
	6	0	0	30	-20	1	100	1	60	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.012	0.085	0.14	150	0	0	0	0	1	-30	30;
	1	3	0.009	0.064	0.11	165	0	0	0	0	1	-30	30;
	2	4	0.011	0.078	0.12	150	0	0	0	0	1	-30	30;
	3	4	0.014	0.096	0.15	120	0	0	0	0	1	-30	30;
	3	5	0.003	0.105	0	100	0	0	0.975	0	1	-30	30;
	4	6	0.003	0.115	0	100	0	0	0.985	0	1	-30	30;
	5	6	0.038	0.142	0.03	60	0	0	0	0	1	-30	30;
];

% Each cost is c2*P^2 + c1*P + c0 in $/h, with P in MW.
%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.010	14	120;
	2	0	0	3	0.022	17	90;
	2	0	0	3	0.035	27	60;
	2	0	0	3	0.060	41	25;
];

mpc.bus_name = {
	'Dam';
	'Harbour';
	'Mill';
	'Junction';
	'Old Town';
	'New Town';
};
mpc.bus(:, 3) = 4 * mpc.bus(:, 3);
