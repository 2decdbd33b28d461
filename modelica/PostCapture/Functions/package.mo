within PostCapture;
package Functions "Rotations, inertias and stiffnesses"
  annotation(
    Documentation(info = "<html>
<p>Small pure functions that the components share.</p>
</html>"));
end Functions;
