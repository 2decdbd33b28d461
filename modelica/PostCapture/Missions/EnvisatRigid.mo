within PostCapture.Missions;
model EnvisatRigid "The Envisat stack as one rigid body"
  extends EnvisatStack(final rigid = true);
  annotation(
    Documentation(info = "<html>
<p>Every hinge is locked at rest, which leaves 7 states. The inputs, outputs and parameters are those
of <code>EnvisatStack</code>, and the deflections are zero.</p>
</html>"));
end EnvisatRigid;
