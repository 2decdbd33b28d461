within PostCapture;
package Components "Bases, bodies, hinges, arms, panels, actuators and sensors"
  annotation(
    Documentation(info = "<html>
<p>Geometry and fixed masses are structural: they are folded into the equations, and changed by a
modifier. Stiffness, damping and start values stay free in an exported FMU.</p>
</html>"));
end Components;
