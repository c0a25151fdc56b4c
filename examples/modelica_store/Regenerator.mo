model Regenerator "Concrete with a tube bundle, in ten slices. The gas in the tubes stores no heat."
  parameter Real C(unit = "MJ/K") = 50 "Heat capacity of the concrete";
  parameter Real nTubes = 500 "Number of tubes";
  parameter Real dTube(unit = "mm") = 12 "Tube diameter";
  parameter Real pitch(unit = "mm") = 90 "Tube pitch";
  parameter Real T0(unit = "degC") = 300 "Mean temperature at the start";
  parameter Real dT0(unit = "K") = 0 "Start difference between the two ends";
  parameter Real rhoCp(unit = "J/(m3.K)") = 3.658e6 "Of the concrete";
  parameter Real lambdaConcrete(unit = "W/(m.K)") = 2.65 "Thermal conductivity of the concrete";
  parameter Real cpGas(unit = "J/(kg.K)") = 1156 "Specific heat of the fluid";
  parameter Real lambdaGas(unit = "W/(m.K)") = 0.0467 "Thermal conductivity of the fluid";
  parameter Real etaGas(unit = "Pa.s") = 2.9715e-5 "Dynamic viscosity of the fluid";

  input Real mdotIn(unit = "kg/s", start = 15) "Mass flow in";
  input Real thetaIn(unit = "degC", start = 400) "Temperature in";
  output Real mdotOut(unit = "kg/s") "Mass flow out";
  output Real thetaOut(unit = "degC") "Temperature out";
  output Real thetaMean(unit = "degC") "Mean of the concrete";

protected
  constant Integer n = 10;
  constant Real pi = 3.141592653589793;
  Real rise[n](each start = 0, each fixed = true) "Of each slice since the start";
  Real solid[n];
  Real gas[n] "Leaving each slice";
  Real a "Tube radius in m";
  Real b "Radius in m of the concrete around one tube";
  Real Re, Pr, f, Nu;
  Real G "Conductance of one slice in W/K";
  Real flowCapacity "In W/K";

equation
  a = dTube / 2000;
  b = pitch / 1000 * sqrt(sqrt(3) / (2 * pi));
  // Gnielinski's correlation, which needs turbulent flow, in series with conduction into the concrete.
  Re = 2 * mdotIn / (nTubes * pi * a * etaGas);
  Pr = etaGas * cpGas / lambdaGas;
  f = 1 / (0.79 * log(Re) - 1.64) ^ 2;
  Nu = f / 8 * (Re - 1000) * Pr / (1 + 12.7 * sqrt(f / 8) * (Pr ^ (2.0 / 3.0) - 1));
  G = 2 * a * C * 1e6 / (rhoCp * n * (b ^ 2 - a ^ 2)) / (2 * a / (Nu * lambdaGas)
    + a * (4 * b ^ 4 * log(b / a) - 3 * b ^ 4 + 4 * a ^ 2 * b ^ 2 - a ^ 4) / (4 * (b ^ 2 - a ^ 2) ^ 2 * lambdaConcrete));
  flowCapacity = mdotIn * cpGas;

  gas[1] = (flowCapacity * thetaIn + G * solid[1]) / (flowCapacity + G);
  for i in 2:n loop
    gas[i] = (flowCapacity * gas[i - 1] + G * solid[i]) / (flowCapacity + G);
  end for;
  for i in 1:n loop
    solid[i] = T0 + dT0 * ((i - 0.5) / n - 0.5) + rise[i];
    der(rise[i]) = G * (gas[i] - solid[i]) * n / (C * 1e6);
  end for;

  mdotOut = mdotIn;
  thetaOut = gas[10]; // rumoca needs the index spelt out
  thetaMean = sum(solid) / n;
end Regenerator;
