within PostCapture.Functions;
function eccentricAnomaly "Solution of Kepler's equation, M = E - e sin(E)"
  input Units.Angle M "Mean anomaly, of any size";
  input Real e "Eccentricity, from 0 to 0.99";
  output Units.Angle E "Eccentric anomaly, which grows with M and never wraps";
protected
  Real s "e sin(E)";
  Real slope "Derivative of M with respect to E";
  Units.Angle residual "What E leaves of the equation";
algorithm
  E := M + e*sin(M)/sqrt(1 - 2*e*cos(M) + e*e);
  for i in 1:4 loop
    s := e*sin(E);
    slope := 1 - e*cos(E);
    residual := E - s - M;
    E := E - residual*slope/(slope*slope - residual*s/2);
  end for;
  annotation(
    Documentation(info = "<html>
<p>Four steps of Halley's method from a smooth first guess. The count is fixed, so the result is a
smooth function of both arguments. It is at rounding error for every eccentricity up to 0.99.</p>
</html>"));
end eccentricAnomaly;
